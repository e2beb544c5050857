import { type Logger, pino } from 'pino';

export type { Logger };

function forTerminal(line: string): string {
  const { time, level, msg, id: _, ...fields } = JSON.parse(line);
  const details = Object.entries(fields).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
  return [time.slice(11, 19), level.toUpperCase().padEnd(5), msg, ...details].join(' ');
}

/** JSON lines, or plain ones for a terminal. */
export function createLogger(level: string, isTerminal: boolean, write: (line: string) => void): Logger {
  const format = isTerminal ? forTerminal : (line: string) => line;
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write: (line) => write(format(line.trimEnd())) },
  );
}
