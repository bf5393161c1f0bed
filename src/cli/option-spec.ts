// What an option of `serve` is, and the kinds that there are. serve-options.ts lists the options.

import { boolean, type Parser } from './values.ts';

export interface OptionSpec<Value> {
  /** What stands for the value in the help. A switch has none. */
  readonly value?: string;
  readonly help: string;
  /** As the help shows it. */
  readonly default?: string;
  readonly repeatable?: boolean;
  /** SIGHUP applies a change. */
  readonly reloads?: boolean;
  /** Taken from a variable only, never from a flag or the file. */
  readonly secret?: boolean;
  /** An empty list is refused: it looks like "nobody", but leaving the option out means everybody. */
  readonly neverEmpty?: boolean;
  /** Gets the texts that were given, which may be none. */
  read(texts: readonly string[]): Value;
}

export function one<Value>(value: string, parse: Parser<Value>, fallback: string, help: string): OptionSpec<Value> {
  return { value, help, default: fallback, read: (texts) => parse(texts.at(-1) ?? fallback) };
}

export function optional<Value>(value: string, parse: Parser<Value>, help: string): OptionSpec<Value | undefined> {
  return { value, help, read: (texts) => (texts.length > 0 ? parse(texts[texts.length - 1]) : undefined) };
}

export function many<Value>(value: string, parse: Parser<Value>, help: string, fallback?: string): OptionSpec<Value[]> {
  const read = (texts: readonly string[]): Value[] => (texts.length > 0 || !fallback ? texts : [fallback]).map(parse);
  return { value, help, default: fallback, repeatable: true, read };
}

export function toggle(help: string): OptionSpec<boolean> {
  return { help, read: (texts) => boolean(texts.at(-1) ?? 'false') };
}
