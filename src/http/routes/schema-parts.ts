// The pieces of JSON Schema that requests and answers are described with.

export type Schema = Readonly<Record<string, unknown>>;

export const text = (description?: string): Schema => ({ type: 'string', description });
export const count = (description?: string): Schema => ({ type: 'integer', minimum: 0, description });
export const list = (items: Schema, description?: string): Schema => ({ type: 'array', items, description });
export const oneOf = (...values: readonly string[]): Schema => ({ type: 'string', enum: values });
export const orNull = (schema: Schema): Schema => ({ anyOf: [schema, { type: 'null' }] });
export const flag = (description?: string): Schema => ({ type: 'boolean', description });
export const seconds = (description?: string): Schema => ({ type: 'number', minimum: 0, description });
export const time = (description = ''): Schema => orNull(text(`${description} (ISO 8601, UTC)`.trim()));

/** Every member is required unless its name ends in a question mark. */
export function object(members: Readonly<Record<string, Schema>>, description?: string): Schema {
  const properties = Object.fromEntries(
    Object.entries(members).map(([name, schema]) => [name.replace(/\?$/, ''), schema]),
  );
  return {
    type: 'object',
    description,
    properties,
    required: Object.keys(members).filter((name) => !name.endsWith('?')),
  };
}

/** A misspelt parameter is refused, not ignored. */
export function query(members: Readonly<Record<string, Schema>>): Schema {
  return { ...object(members), additionalProperties: false };
}

export function paging(limit: number, most: number): Record<string, Schema> {
  return {
    'offset?': { ...count('items to pass over'), default: 0 },
    'limit?': { type: 'integer', minimum: 1, maximum: most, default: limit, description: 'items per page' },
  };
}
