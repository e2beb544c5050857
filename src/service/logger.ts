import { type Logger, pino } from 'pino';
import { printable } from '../lib/text/quote.js';

export type { Logger };

function forTerminal(line: string): string {
  const { time, level, msg, id: _, ...fields } = JSON.parse(line);
  const details = Object.entries(fields).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
  return [time.slice(11, 19), level.toUpperCase().padEnd(5), msg, ...details].join(' ');
}

/** JSON lines on standard error, or plain ones if that is a terminal. */
export function createLogger(level: string, stderr: NodeJS.WriteStream): Logger {
  const format = stderr.isTTY ? forTerminal : (line: string) => line;
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write: (line) => stderr.write(`${printable(format(line.trimEnd()))}\n`) },
  );
}
