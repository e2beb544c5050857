import { checkOptions, type Kind, REQUEST_OPTIONS, text, textOrBytes } from '../option-kinds.js';

const date: Kind = {
  name: 'a valid Date',
  fits: (value) => value instanceof Date && !Number.isNaN(value.getTime()),
};

const OPTIONS = {
  rootKey: text,
  canonicalHash: text,
  evidenceTime: date,
  now: date,
  sct: textOrBytes,
  previous: textOrBytes,
  logId: text,
  ...REQUEST_OPTIONS,
};

/** One object may serve all three functions, so each takes the others' options too. */
export const checkPxOptions = (options: unknown): void => checkOptions(options, OPTIONS);
