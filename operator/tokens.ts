/** Injection tokens for what is not a class. */
export const OPTIONS = Symbol('OperatorOptions');
export const LOGGER = Symbol('Logger');
