// Any export, its format told from the content.

import { InputError } from '../runtime/errors.ts';
import { type Chunks, limited, peek, unpacked } from './bytes.ts';
import { CcrReader, looksLikeDer } from './ccr.ts';
import { CsvReader } from './csv.ts';
import { asUtf8 } from './encoding.ts';
import { type Export, type ExportReader, refusal } from './export.ts';
import { JsonReader } from './json/reader.ts';
import { looksLikeRouterConfig, RouterConfigReader } from './router-config.ts';
import { opensJson, refuseBinary, SNIFF_BYTES } from './sniff.ts';

/** As stored and after gzip. The largest real export, Routinator's jsonext, has about 470 MB. */
const MAX_EXPORT_BYTES = 2 ** 31;

/** Unpacked and in UTF-8, with its first bytes. Throws for what is plainly no data file. */
export async function openText(
  chunks: Chunks,
  limit: number,
): Promise<[head: Buffer, whole: AsyncIterable<Uint8Array>]> {
  const [head, whole] = await peek(asUtf8(limited(unpacked(limited(chunks, limit)), limit)), SNIFF_BYTES);
  const start = head.toString('latin1').trimStart();
  if (start === '' && head.length < SNIFF_BYTES)
    throw new InputError('truncated', 'it is empty; check that its writer finished');
  if (start.startsWith('<')) {
    throw refusal(
      'unknown-format',
      'line 1, column 1',
      'this is an HTML or XML page, probably an error page; check the address and any login',
    );
  }
  return [head, whole];
}

function readerFor(head: Buffer): ExportReader {
  if (looksLikeDer(head)) return new CcrReader();
  if (opensJson(head)) return new JsonReader();
  refuseBinary(head);
  return looksLikeRouterConfig(head.toString('latin1')) ? new RouterConfigReader() : new CsvReader();
}

/** Reads a whole export, or throws an `InputError`. */
export async function readExport(chunks: Chunks): Promise<Export> {
  const [head, whole] = await openText(chunks, MAX_EXPORT_BYTES);
  const reader = readerFor(head);
  for await (const chunk of whole) reader.write(chunk);
  return reader.end();
}

export const loadable = { limit: MAX_EXPORT_BYTES, read: readExport };
