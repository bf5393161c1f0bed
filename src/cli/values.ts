// Readers of option values. Each throws an `InputError` that says what would do; the caller adds which option it was.

import { InputError, locate, unfit } from '../runtime/errors.ts';

export type Parser<Value> = (text: string) => Value;

export function integer(least: number, most: number): Parser<number> {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw unfit(text, `a whole number from ${least} to ${most}`);
  };
}

export function oneOf<const Choice extends string>(choices: readonly Choice[]): Parser<Choice> {
  return (text) => {
    if (choices.includes(text as Choice)) return text as Choice;
    throw unfit(text, `one of ${choices.join(', ')}`);
  };
}

export function orOff<Value>(parse: Parser<Value>): Parser<Value | undefined> {
  return (text) => (text === 'off' ? undefined : parse(text));
}

export const nonEmpty: Parser<string> = (text) => {
  if (text === '') throw new InputError('invalid-argument', 'it needs a value');
  return text;
};

export const boolean: Parser<boolean> = (text) => {
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  if (/^(false|no|off|0)$/i.test(text)) return false;
  throw unfit(text, 'true or false');
};

export const percent: Parser<number> = (text) => {
  const value = Number(/^(\d+(?:\.\d+)?)%?$/.exec(text)?.[1]);
  if (value <= 100) return value;
  throw unfit(text, 'a percentage from 0% to 100%');
};

/** Makes a parser's complaint name its flag. */
export function flagValue<Value>(flag: string, parse: Parser<Value>): Parser<Value> {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw locate(error, flag);
    }
  };
}
