// Each kind of problem that needs a person. docs/watching.md lists them too.

interface Kind {
  /** Follows "the log X", "the witness" and so on. */
  summary: string;
  advice: string;
  stopsCosigning?: true;
  /** Its message may name a file or a host, so the page and the API leave that out. */
  isPrivate?: true;
}

const kinds = {
  store_unavailable: {
    summary: 'cannot cosign',
    advice: 'Check the store\'s disk or database. If the store is blocked, see "Recovery" in the manual.',
    stopsCosigning: true,
    isPrivate: true,
  },
  signer_unavailable: {
    summary: 'cannot cosign',
    advice:
      'Check that the signer or ssh-agent runs and has the key. An agent must be unlocked, and ask for no confirmation.',
    stopsCosigning: true,
    isPrivate: true,
  },
  commit_failed: {
    summary: 'cannot be cosigned, as the store does not take its head',
    advice: "Check the store's disk or database, for space and for locks.",
    isPrivate: true,
  },
  signer_behind: {
    summary: 'has heads that its signer lacks, and cannot cosign for those logs',
    advice:
      'Stop the signer, and give it a new export with `treewitness-signer DIR --import FILE`. See "A signer that is behind" in docs/signer.md.',
  },
  forked: {
    summary: 'has signed two histories',
    advice: "Tell the log's operator and its users. Then run `log acknowledge`, or `log disable`.",
  },
  split_view: {
    summary: 'has another history at a peer',
    advice: "Compare the heads with the peer's operator. Once you have dealt with it, run `log disable`.",
  },
  reload_failed: {
    summary: 'runs on its old config, as the last reload failed',
    advice: 'Mend the config, and run `reload`.',
    isPrivate: true,
  },
  notify_failed: {
    summary: 'cannot post to notify',
    advice: 'Check `notify` and `notify_format`, and try them with `notify --test`.',
    isPrivate: true,
  },
  signer_busy: {
    summary: 'turns logs away',
    advice: 'Use a faster key, or serve fewer logs.',
  },
  bastion_disconnected: {
    summary: 'is not connected',
    advice: 'Check the network, and that the bastion lists our bastion key.',
    isPrivate: true,
  },
  list_failed: {
    summary: 'cannot be used',
    advice: 'Check its `source`, or tell its maintainer. The logs that it has brought are still served.',
    isPrivate: true,
  },
  list_too_long: {
    summary: 'has more logs than we take',
    advice: 'Remove the list, and add the logs that you need with `log add`.',
  },
  peer_failed: {
    summary: 'is failing',
    advice: "Check its settings, or ask the peer's operator.",
  },
  pin_ahead: {
    summary: 'is behind its pin',
    advice: 'Check its `trusted_head`, and see "Pins" in the manual.',
  },
  list_differs: {
    summary: 'has another key in a list',
    advice: "Ask the log's operator. If the key is theirs, accept it with `log set --vkey`.",
  },
  poll_failed: {
    summary: 'is failing',
    advice: "Check its settings, or ask the log's operator.",
  },
  new_shard: {
    summary: 'has been replaced by a new shard',
    advice:
      "Check the shard with the log's operator. Add it with `log add --origin`, or run `log disable` on the old one.",
  },
  stalled: {
    summary: 'has stalled',
    advice: "Ask the log's operator, or raise its `stall_after` with `log set`.",
  },
} satisfies Record<string, Kind>;

export type ProblemKind = keyof typeof kinds;

export const KINDS: Record<ProblemKind, Kind> = kinds;

/** The gravest first. */
export const PROBLEM_KINDS = Object.keys(kinds) as ProblemKind[];
