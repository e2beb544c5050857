// The OpenAPI document. Each route is `described` where it is defined; the schemas of the replies are here.
import type { Handler, Hono } from 'hono';
import { EVIDENCE_FORMAT, EVIDENCE_KINDS } from '../lib/forks/evidence.js';
import { FORMAT_NAMES } from '../lib/protocols/formats.js';
import { CONDITIONS } from '../service/health/condition.js';
import { PROBLEM_KINDS } from '../service/health/problem-kinds.js';
import { SUBJECT_TYPES } from '../service/health/problems.js';
import { AGREEMENT_RESULTS } from '../service/peers/agreement.js';
import { VERSION } from '../system/version.js';
import type { Env } from './request.js';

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
    about: orNull(string),
    contact: orNull(string),
    lists: array(object({ source: string, refresh_seconds: { type: 'number' } })),
    peers: array(
      object({ name: string, url: string, error: orNull(object({ code: string, message: string })) }),
    ),
    problems: array(ref('Problem')),
    history_limit: count,
    version: string,
    logs: count,
  }),
  Problem: object({
    kind: oneOf(...PROBLEM_KINDS),
    code: string,
    subject: object({ type: oneOf(...SUBJECT_TYPES), name: orNull(string) }),
    summary: string,
    since: decimal,
    message: orNull(string),
    advice: string,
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
    problems: array(ref('Problem')),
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
    last_refusal: orNull(object({ code: string, message: string, at: decimal, count })),
    refused: { type: 'boolean' },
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

type SchemaName = keyof typeof schemas;

export const one = (name: SchemaName) => ref(name);
export const pageOf = (name: SchemaName) => object({ items: array(ref(name)), next: orNull(string) });

const PATH_PARAMETERS: Record<string, object> = {
  id: {
    description: "A log's id, or a start of it that no other log's has",
    schema: { type: 'string', pattern: '^[0-9a-fA-F]{8,64}$' },
  },
  size: { schema: decimal },
  number: { schema: count },
};

export interface Description {
  /** Generated clients name their methods after it, so it never changes. */
  operationId: string;
  summary: string;
  /** The schema of the reply. Without one, the reply is plain text. */
  json?: object;
  query?: { name: string; description?: string; schema: object }[];
  /** By status, beside the usual ones. */
  responses?: Record<number, object>;
}

const descriptions = new WeakMap<object, Description>();

/** Puts the route that gets this handler into the document. */
export function described(description: Description, handler: Handler<Env>): Handler<Env> {
  descriptions.set(handler, description);
  return handler;
}

const TEXT = { 'text/plain': { schema: string } };
const asJson = (schema: object) => ({ 'application/json': { schema } });

function operations(method: string, path: string, description: Description) {
  const { operationId, summary, json, query = [] } = description;
  const inPath = path.match(/(?<=:)\w+/g) ?? [];
  const parameters = [
    ...inPath.map((name) => ({ name, in: 'path', required: true, ...PATH_PARAMETERS[name] })),
    ...query.map((parameter) => ({ ...parameter, in: 'query' })),
  ];
  const responses = {
    200: { description: summary, content: json ? asJson(json) : TEXT },
    default: { description: 'A failure', content: json ? asJson(ref('Error')) : TEXT },
    ...description.responses,
  };
  if (method === 'POST')
    return {
      post: { operationId, summary, parameters, responses, requestBody: { required: true, content: TEXT } },
    };
  const notModified = { description: 'If-None-Match holds the ETag' };
  return { get: { operationId, summary, parameters, responses: { ...responses, 304: notModified } } };
}

export function openApiDocument(app: Hono<Env>) {
  const paths: Record<string, object> = {};
  for (const { method, path, handler } of app.routes) {
    const description = descriptions.get(handler);
    if (!description) continue;
    const template = path.replace(/:(\w+)/g, '{$1}');
    paths[template] = { ...paths[template], ...operations(method, path, description) };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'treewitness', version: VERSION, description: 'Times are seconds since 1970.' },
    servers: [{ url: '../..' }],
    paths,
    components: { schemas },
  };
}
