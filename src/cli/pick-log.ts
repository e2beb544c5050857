// Finds the log that an operator means by an id or a name.
import { InputError } from '../lib/errors.js';
import { quote } from '../lib/text/quote.js';
import { grouped } from '../lib/text/values.js';
import { isIdOrItsStart, type Named, shortIdAmong } from '../service/logs/known-log.js';

const MAX_NAMED = 5;

/** A list's maintainer chooses names, and could make one look like another log's id. So ids come first. */
export function matching<Log extends Named>(logs: Log[], words: string): Log[] {
  const byId = isIdOrItsStart(words) ? logs.filter(({ id }) => id.startsWith(words.toLowerCase())) : [];
  return byId.length > 0 ? byId : logs.filter(({ name }) => name === words);
}

export function onlyLog<Log extends Named>(found: Log[], words: string): Log {
  const [log, another] = found;
  if (!log)
    throw new InputError(
      `no log has the id or name ${quote(words)}. Give a whole name, or 8 digits of an id; \`treewitness status --all\` lists them`,
    );
  if (!another) return log;
  const shortId = shortIdAmong(found.map(({ id }) => id));
  const named = found.slice(0, MAX_NAMED).map(({ id, name }) => `${shortId(id)} ${quote(name)}`);
  const more = found.length > MAX_NAMED ? ', …' : '';
  throw new InputError(
    `${quote(words)} fits ${grouped(found.length)} logs; give the id of one: ${named.join(', ')}${more}`,
  );
}
