// Routes as JSON objects, whose members are found by the names that a header may use.

import { memberFinder } from '../formats/columns.ts';
import { Field } from '../formats/field.ts';
import { isObject } from '../formats/json/object.ts';
import { namesOrigin, notRoutesButVrps, type RouteMaker } from './route-maker.ts';

/** Deeper lists than this are no path, and turning them into text could use up the stack. */
function isFlat(value: unknown, levels = 2): boolean {
  return Array.isArray(value) ? levels > 0 && value.every((item) => isFlat(item, levels - 1)) : !isObject(value);
}

export class RouteObjects {
  readonly #maker: RouteMaker;
  readonly #findMembers = memberFinder();

  constructor(maker: RouteMaker) {
    this.#maker = maker;
  }

  /** Reports the route on a line of JSON, or returns what is wrong. */
  readLine(text: string): string | undefined {
    let value: unknown;
    try {
      value = JSON.parse(text);
    } catch {
      return 'it is not valid JSON';
    }
    return this.read(value);
  }

  read(object: unknown): string | undefined {
    if (!isObject(object)) return 'it is not a JSON object';
    const { columns, repeated } = this.#findMembers(Object.keys(object));
    const values = Object.values(object);
    if (columns.maxLength >= 0 && columns.prefix >= 0) throw notRoutesButVrps();
    if (columns.prefix < 0 || !namesOrigin(columns))
      return 'it needs a member named prefix, and one named origin, ASN or path';
    const twice = repeated.find((column) => /^(prefix|origin|originAs|asn|path)$/.test(column));
    if (twice) return `it has more than one member for ${twice}`;
    const read = (field: Field, index: number): void => {
      const value = values[index];
      const only = Array.isArray(value) && value.length === 1 && index !== columns.path ? value[0] : value;
      field.copy(Field.of(isFlat(only) ? only : {}));
    };
    return this.#maker.fromCells({ read }, columns);
  }
}
