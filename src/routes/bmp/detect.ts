// Apart from the decoder, which is loaded only for a file that needs it.

/** From the first six bytes: version 3 or 4, a length below 16 MiB, and a type. No text begins so, nor any MRT dump. */
export function looksLikeBmp(head: Buffer): boolean {
  return head.length >= 6 && (head[0] === 3 || head[0] === 4) && head[1] === 0 && (head[5] <= 6 || head[5] === 100);
}
