export const MAX_NAME_LENGTH = 64;
const NAME_PATTERN = /^[.a-zA-Z0-9_-]+(#ephemeral)?$/;

/** Whether `name` may name a topic or a channel. `.` and `..` may, so a name is never a path. */
export function isValidName(name: string): boolean {
  return name.length <= MAX_NAME_LENGTH && NAME_PATTERN.test(name);
}

export function isEphemeral(name: string): boolean {
  return name.endsWith('#ephemeral');
}
