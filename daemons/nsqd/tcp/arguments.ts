import { ProtocolError } from '../../../protocol/errors.js';
import { isValidName } from '../../../protocol/names.js';

export function invalid(description: string): ProtocolError {
  return new ProtocolError('E_INVALID', description);
}

export function wrongState(verb: string): ProtocolError {
  return invalid(`cannot ${verb} in current state`);
}

/** `noun` differs between commands in NSQ, and clients may match on the text. */
export function required(verb: string, word: string | undefined, noun = 'parameters'): string {
  if (word === undefined) throw invalid(`${verb} insufficient number of ${noun}`);
  return word;
}

export function validName(verb: string, kind: 'topic' | 'channel', name: string): string {
  if (isValidName(name)) return name;
  throw new ProtocolError(
    kind === 'topic' ? 'E_BAD_TOPIC' : 'E_BAD_CHANNEL',
    `${verb} ${kind} name ${JSON.stringify(name)} is not valid`,
  );
}

/** Digits only; an empty word is 0. */
export function wholeNumber(verb: string, meaning: string, word: string): number {
  if (/^\d*$/.test(word) && Number.isSafeInteger(Number(word))) return Number(word);
  throw invalid(`${verb} could not parse ${meaning} ${word}`);
}
