import { RtrelayError } from '../runtime/errors.ts';

/** `unknown` is for what the cache does not have, `refused` for what it will not do, and `busy` for "not now". */
export class OrderError extends RtrelayError<'unknown' | 'refused' | 'busy'> {}
