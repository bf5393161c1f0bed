import { isMap, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import { InputError, quote } from '../runtime/errors.ts';
import { readTextFile } from '../runtime/files.ts';
import { nearest } from './nearest.ts';
import { keyOf, OPTION_LIST, variableOf } from './serve-options.ts';

/** The texts given for a setting, and where, for messages. */
export interface Given {
  readonly texts: readonly string[];
  readonly origin: string;
}

const KEYS = new Map([
  ['sources', { name: 'sources', repeatable: true, secret: false }],
  ...OPTION_LIST.map(
    ([name, { repeatable = false, secret = false }]) => [keyOf(name), { name, repeatable, secret }] as const,
  ),
]);

function suggestion(key: string): string {
  const known = nearest(keyOf(key).replaceAll('_', '-'), KEYS.keys());
  return known ? `did you mean ${known}?` : 'keys are the flags of rtrelay serve --help, without dashes in front';
}

/** Reads the YAML file of `--config`, by option name. */
export async function readConfigFile(path: string): Promise<Map<string, Given>> {
  const lineCounter = new LineCounter();
  // Every value stays text, for the same parsers that read flags.
  const document = parseDocument(await readTextFile(path, '--config'), {
    schema: 'failsafe',
    lineCounter,
    prettyErrors: false,
  });
  const at = (offset = 0): string => `${path}: line ${lineCounter.linePos(offset).line}`;
  const [error] = document.errors;
  if (error) throw new InputError('syntax', `${at(error.pos[0])}: not valid YAML: ${error.message}`);
  const settings = new Map<string, Given>();
  const { contents } = document;
  if (contents === null || (isScalar(contents) && contents.value === '')) return settings;
  if (!isMap(contents)) throw new InputError('syntax', `${at()}: expected lines of the form "key: value"`);
  for (const { key, value } of contents.items) {
    const text = String(key);
    const place = at(key?.range?.[0]);
    const known = KEYS.get(text === 'source' ? 'sources' : text);
    if (!known) throw new InputError('syntax', `${place}: unknown key ${quote(text)}; ${suggestion(text)}`);
    if (known.secret)
      throw new InputError(
        'syntax',
        `${place}: ${text} is a secret; use ${text}-file, or the variable ${variableOf(known.name)}`,
      );
    if (settings.has(known.name)) throw new InputError('syntax', `${place}: ${known.name} is given twice`);
    const items = isSeq(value) && known.repeatable ? value.items : [value];
    if (!items.every((item) => isScalar(item) && item.value !== '')) {
      throw new InputError(
        'syntax',
        `${place}: ${text} needs ${known.repeatable ? 'a value or a list of values' : 'one value'}; put quotes around any that begins with [ or *`,
      );
    }
    settings.set(known.name, { texts: items.map(String), origin: `${place}: ${text}` });
  }
  return settings;
}
