function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const [i, letter] of [...a].entries()) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++)
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (letter === b[j] ? 0 : 1)));
    row = next;
  }
  return row[b.length];
}

/** The name that `typed` is most likely a misspelling of, if any is close. */
export function nearest(typed: string, names: Iterable<string>): string | undefined {
  const [{ name, distance }] = [...names]
    .map((name) => ({ name, distance: editDistance(typed.slice(0, 64), name) }))
    .sort((a, b) => a.distance - b.distance);
  return distance <= Math.max(2, name.length / 3) ? name : undefined;
}
