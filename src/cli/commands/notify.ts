import type { Command } from 'commander';
import { loadConfig } from '../../daemon/config/config.js';
import { required } from '../../daemon/config/secrets.js';
import { nowSeconds } from '../../lib/clock.js';
import { InputError } from '../../lib/errors.js';
import { toMessage } from '../../service/notify/messages.js';
import { post } from '../../service/notify/post.js';
import { configOption } from '../options.js';
import type { Terminal } from '../terminal.js';

const OTHER_FORMAT =
  '. Chat services may need notify_format = "text", and Discord also /slack at the end of its URL; see docs/watching.md';

export const define = (command: Command, terminal: Terminal) =>
  command
    .addOption(configOption())
    .requiredOption('--test', 'post one message, and exit with status 1 unless it is taken')
    .action(async (options: { config: string }) => {
      const { file, name, notify, notify_format: format } = loadConfig(options.config);
      if (notify === undefined) throw new InputError(`${file}: notify is not set`);
      const sentence = 'this is a test. Problems that need a person will be posted here.';
      const notification = { event: 'test', sentence, at: String(nowSeconds()) } as const;
      const failure = await post(required(notify), toMessage(notification, { name, urls: [] }, format));
      if (failure)
        throw new Error(`cannot post to notify: ${failure.reason}${failure.isRefusal ? OTHER_FORMAT : ''}`);
      terminal.say('The message was taken. Check that it has appeared: some services drop one in silence.');
    });
