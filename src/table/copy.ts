import { inSteps, type Steps } from '../runtime/slices.ts';
import { allocateRows, type VrpSet } from './vrp-set.ts';

/** A copy whose buffers can move to another thread. `postMessage` would copy the set in one go, while routers wait. */
export function* copySet({ family, width, size, words, expires, anchors }: VrpSet): Steps<VrpSet> {
  const copy = allocateRows(family, size);
  yield* inSteps(0, size, (from, to) => {
    copy.words.set(words.subarray(from * width, to * width), from * width);
    copy.expires.set(expires.subarray(from, to), from);
    copy.anchors.set(anchors.subarray(from, to), from);
  });
  return copy;
}
