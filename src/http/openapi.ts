import { EVIDENCE_FORMAT, EVIDENCE_KINDS } from '../lib/forks/evidence.js';
import { FORMAT_NAMES, FORMATS } from '../lib/protocols/table.js';
import { CONDITIONS } from '../service/health/condition.js';
import { AGREEMENT_RESULTS } from '../service/peers/agreement.js';
import { VERSION } from '../system/version.js';

const string = { type: 'string' };
const count = { type: 'integer', minimum: 0 };
const decimal = { type: 'string', pattern: '^(0|[1-9][0-9]*)$' };
const hash = { type: 'string', pattern: '^[0-9a-f]{64}$' };
const oneOf = (...values: string[]) => ({ type: 'string', enum: values });
const orNull = (schema: object) => ({ anyOf: [schema, { type: 'null' }] });
const array = (items: object) => ({ type: 'array', items });
const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const object = (properties: Record<string, object>) => ({
  type: 'object',
  properties,
  required: Object.keys(properties),
});
const page = (name: string) => object({ items: array(ref(name)), next: orNull(string) });

const protocol = oneOf(...FORMAT_NAMES);
const tree = { size: decimal, root_hash: hash, timestamp: orNull(decimal) };

const schemas = {
  Witness: object({
    name: string,
    public_key: hash,
    key_hash: hash,
    openssh: string,
    fingerprint: string,
    vkeys: array(string),
    urls: array(string),
    operator: orNull(string),
    contact: orNull(string),
    lists: array(object({ source: string, refresh_seconds: { type: 'number' } })),
    peers: array(
      object({ name: string, url: string, error: orNull(object({ code: string, message: string })) }),
    ),
    version: string,
    logs: count,
  }),
  Head: object({ ...tree, cosigned_at: decimal, cosigned: orNull(string) }),
  Log: object({
    id: hash,
    name: string,
    protocol,
    enabled: { type: 'boolean' },
    url: orNull(string),
    qpd: orNull(count),
    contact: orNull(string),
    keys: array(string),
    witness_key: orNull(hash),
    state: oneOf('ok', 'waiting', 'failing'),
    condition: orNull(oneOf(...CONDITIONS)),
    notices: array(object({ code: string, message: string })),
    evidence: count,
    trust: orNull(oneOf('first_use', 'pinned', 'imported')),
    head: orNull(ref('Head')),
    last_grew: orNull(decimal),
    stall_after_seconds: orNull({ type: 'number' }),
    peers: array(
      object({
        name: string,
        down: { type: 'boolean' },
        result: orNull(oneOf(...AGREEMENT_RESULTS)),
        size: orNull(decimal),
        checked_at: orNull(decimal),
        agreed_size: orNull(decimal),
        agreed_at: orNull(decimal),
      }),
    ),
    last_seen: orNull(decimal),
    last_delivered: orNull(decimal),
    last_error: orNull(object({ code: string, message: string, at: decimal })),
  }),
  Evidence: object({
    format: oneOf(EVIDENCE_FORMAT),
    kind: oneOf(...EVIDENCE_KINDS),
    log_id: hash,
    protocol,
    log_keys: array(string),
    heads: { ...array(object({ ...tree, signed: string })), minItems: 2, maxItems: 2 },
    proof: array(hash),
    observed_at: decimal,
  }),
  Check: object({
    result: oneOf('match', 'conflict', 'unknown'),
    head: orNull(ref('Head')),
    evidence: orNull(ref('Evidence')),
  }),
  Error: object({ error: object({ code: string, message: string }) }),
};

const text = { 'text/plain': { schema: string } };
const json = (schema: object) => ({ 'application/json': { schema } });

const inPath = (name: string, schema: object) => ({ name, in: 'path', required: true, schema });
const id = {
  ...inPath('id', { type: 'string', pattern: '^[0-9a-fA-F]{8,64}$' }),
  description: "A log's id, or a start of it that no other log's has",
};
const cursor = { name: 'cursor', in: 'query', schema: string };
const paging = [
  { name: 'limit', in: 'query', schema: { type: 'integer', minimum: 1, maximum: 1000, default: 100 } },
  cursor,
];

function operation(summary: string, content: object, parameters: object[]) {
  const failure = { description: 'A failure', content: content === text ? text : json(ref('Error')) };
  return { summary, parameters, responses: { 200: { description: summary, content }, default: failure } };
}

function get(summary: string, content: object, ...parameters: object[]) {
  const { responses, ...rest } = operation(summary, content, parameters);
  return {
    get: { ...rest, responses: { ...responses, 304: { description: 'If-None-Match holds the ETag' } } },
  };
}

const post = (summary: string, content: object, ...parameters: object[]) => ({
  post: { ...operation(summary, content, parameters), requestBody: { required: true, content: text } },
});

const addCheckpoint = post('Cosign a checkpoint, as c2sp.org/tlog-witness says', text);
Object.assign(addCheckpoint.post.responses, {
  409: { description: 'Our last size', content: { 'text/x.tlog.size': { schema: string } } },
});

export const OPENAPI = {
  openapi: '3.1.0',
  info: { title: 'treewitness', version: VERSION, description: 'Times are seconds since 1970.' },
  servers: [{ url: '../..' }],
  paths: {
    '/add-checkpoint': addCheckpoint,
    '/sign-subtree': post(
      'Cosign a part of a tree that we have cosigned, as c2sp.org/tlog-witness says',
      text,
    ),
    '/healthz': get('Whether the witness can cosign', text),
    ...Object.fromEntries(
      FORMATS.map(({ cosignedPath }) => [`/{id}/${cosignedPath}`, get('The last cosigned head', text, id)]),
    ),
    '/api/v1/openapi.json': get('This document', json({ type: 'object' })),
    '/api/v1/witness': get('Who this witness is', json(ref('Witness'))),
    '/api/v1/logs': get(
      'The logs that it serves',
      json(page('Log')),
      ...paging,
      {
        name: 'all',
        in: 'query',
        description: 'Also those that it only holds',
        schema: { type: 'boolean' },
      },
      {
        name: 'q',
        in: 'query',
        description: "A part of a log's name, or the start of its id",
        schema: string,
      },
    ),
    '/api/v1/logs/{id}': get('One log', json(ref('Log')), id),
    '/api/v1/logs/{id}/history': get(
      'Heads at which the tree grew, newest first',
      json(page('Head')),
      id,
      ...paging,
    ),
    '/api/v1/logs/{id}/history/{size}': get(
      'The kept head of one size',
      json(ref('Head')),
      id,
      inPath('size', decimal),
    ),
    '/api/v1/logs/{id}/evidence': get(
      'Proof of misbehaviour, earliest first',
      json(page('Evidence')),
      id,
      cursor,
    ),
    '/api/v1/logs/{id}/evidence/{number}': get(
      'One item, counted from 1',
      json(ref('Evidence')),
      id,
      inPath('number', count),
    ),
    '/api/v1/logs/{id}/check': post(
      "Compare a signed head in the log's wire format with ours",
      json(ref('Check')),
      id,
    ),
  },
  components: { schemas },
};
