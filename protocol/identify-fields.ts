import { ProtocolError } from './errors.js';

/**
 * The JSON body of an IDENTIFY, read as Go reads it: keys match in any case, null is absent,
 * an absent field is its type's zero, and a wrong type refuses the whole body.
 */
export class IdentifyFields {
  private readonly fields = new Map<string, unknown>();

  constructor(json: Buffer) {
    let parsed: unknown;
    try {
      parsed = JSON.parse(json.toString());
    } catch {
      throw undecodable();
    }
    if (typeof parsed !== 'object' || Array.isArray(parsed)) throw undecodable();
    for (const [key, value] of Object.entries(parsed ?? {})) {
      if (value !== null) this.fields.set(key.toLowerCase(), value);
    }
  }

  string(key: string): string {
    const value = this.fields.get(key) ?? '';
    if (typeof value !== 'string') throw undecodable();
    return value;
  }

  integer(key: string): number {
    const value = this.fields.get(key) ?? 0;
    if (typeof value !== 'number' || !Number.isInteger(value)) throw undecodable();
    return value;
  }

  boolean(key: string): boolean {
    const value = this.fields.get(key) ?? false;
    if (typeof value !== 'boolean') throw undecodable();
    return value;
  }
}

function undecodable(): ProtocolError {
  return new ProtocolError('E_BAD_BODY', 'IDENTIFY failed to decode JSON body');
}
