import type { Steps } from './slices.ts';

interface Node<Result> {
  readonly next: WeakMap<object, Node<Result>>;
  last?: { readonly values: string; readonly result: Result };
}

/**
 * `work`, done once for the same arguments. Objects are compared by identity, so they must never change, and a result
 * is forgotten with any of them. For the same objects, only the result for the latest other arguments is kept.
 */
export function remembered<Args extends readonly unknown[], Result>(
  work: (...args: Args) => Steps<Result>,
): (...args: Args) => Steps<Result> {
  const root: Node<Result> = { next: new WeakMap() };
  return function* (...args) {
    let node = root;
    let values = '';
    for (const arg of args) {
      if (typeof arg !== 'object' || arg === null) {
        values += `${arg},`;
        continue;
      }
      const child = node.next.get(arg) ?? { next: new WeakMap() };
      node.next.set(arg, child);
      node = child;
    }
    if (node.last?.values === values) return node.last.result;
    const result = yield* work(...args);
    node.last = { values, result };
    return result;
  };
}
