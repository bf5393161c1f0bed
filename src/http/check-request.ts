// Checks a request against the part of JSON Schema that the routes use. Loading a general validator would hold up
// routers for 50 ms at the first request. A test holds this one to Ajv's verdicts.

import type { FastifySchemaCompiler } from 'fastify';
import { quote } from '../runtime/errors.ts';

interface Rules {
  readonly type: string | readonly string[];
  readonly description?: string;
  readonly default?: unknown;
  readonly enum?: readonly unknown[];
  readonly minimum?: number;
  readonly maximum?: number;
  readonly items?: Rules;
  readonly maxItems?: number;
  readonly properties?: Readonly<Record<string, Rules>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: boolean;
}

const KEYWORDS = new Set<string>([
  ...(['type', 'description', 'default', 'enum', 'minimum', 'maximum', 'items', 'maxItems'] as const),
  ...(['properties', 'required', 'additionalProperties'] as const),
] satisfies Array<keyof Rules>);

/** A rule that nothing enforces must not pass unnoticed. */
function assertKnown(rules: Rules): void {
  const unknown = Object.keys(rules).find((keyword) => !KEYWORDS.has(keyword));
  if (unknown) throw new Error(`requests cannot be checked for the JSON Schema keyword ${unknown}`);
  for (const inner of [rules.items ?? [], Object.values(rules.properties ?? {})].flat()) assertKnown(inner);
}

function hasType(value: unknown, type: string): boolean {
  if (type === 'integer') return Number.isInteger(value);
  return type === (Array.isArray(value) ? 'array' : value === null ? 'null' : typeof value);
}

/** Text that is not of the type stays text, and is then refused. */
function fromText(text: string, { type }: Rules): unknown {
  if (type === 'boolean' && (text === 'true' || text === 'false')) return text === 'true';
  return (type === 'integer' || type === 'number') && text !== '' && Number.isFinite(Number(text))
    ? Number(text)
    : text;
}

/** Fills in defaults. Outside the body, where all is text, it also gives members their types. */
function membersProblem(
  members: Record<string, unknown>,
  { properties = {}, required = [], additionalProperties }: Rules,
  place: Place,
): string | undefined {
  const missing = required.find((name) => members[name] === undefined);
  if (missing) return `${nameOf(place)} must have required property '${missing}'`;
  const unknown = Object.keys(members).find((name) => !Object.hasOwn(properties, name));
  if (additionalProperties === false && unknown !== undefined) return `unknown parameter ${quote(unknown)}`;
  for (const [name, rules] of Object.entries(properties)) {
    const given = members[name] === undefined ? rules.default : members[name];
    if (given === undefined) continue;
    members[name] = place.part !== 'body' && typeof given === 'string' ? fromText(given, rules) : given;
    const problem = problemOf(members[name], rules, inside(place, name));
    if (problem) return problem;
  }
  return undefined;
}

interface Place {
  /** `body` or `querystring`. */
  readonly part: string | undefined;
  readonly path: string;
}

const nameOf = ({ part, path }: Place): string => path.slice(1) || `the ${part}`;
const inside = ({ part, path }: Place, key: string | number): Place => ({ part, path: `${path}/${key}` });

function problemOf(value: unknown, rules: Rules, place: Place): string | undefined {
  const { type, minimum = -Infinity, maximum = Infinity, items, maxItems = Infinity } = rules;
  const must = (what: string): string => `${nameOf(place)} must ${what}`;
  if (typeof type === 'string' ? !hasType(value, type) : !type.some((one) => hasType(value, one)))
    return must(`be ${type}`);
  if (rules.enum?.includes(value) === false) return must('be equal to one of the allowed values');
  if (typeof value === 'number' && value > maximum) return must(`be <= ${maximum}`);
  if (typeof value === 'number' && value < minimum) return must(`be >= ${minimum}`);
  if (!Array.isArray(value))
    return type === 'object' ? membersProblem(value as Record<string, unknown>, rules, place) : undefined;
  if (value.length > maxItems) return must(`NOT have more than ${maxItems} items`);
  for (const [index, item] of value.entries()) {
    const problem = items && problemOf(item, items, inside(place, index));
    if (problem) return problem;
  }
  return undefined;
}

export const requestChecker: FastifySchemaCompiler<object> = ({ schema, httpPart }) => {
  assertKnown(schema as Rules);
  return (data) => {
    const problem = problemOf(data, schema as Rules, { part: httpPart, path: '' });
    return problem ? { error: new Error(`${problem}; see /api/v1/openapi.json`) } : true;
  };
};
