import { afterAll, beforeAll, test } from '@jest/globals';
import { STEP_TIMEOUT_MS, type Installation } from './installation.js';

/**
 * Sets up around a file's tests, and gives the function that declares them. Each builds on those
 * before it, and so fails at once if one of them has.
 */
export function scenario(installation: Installation, setUp: () => Promise<unknown>) {
  beforeAll(installation.diagnosed(setUp), STEP_TIMEOUT_MS);
  afterAll(() => installation.sandbox.cleanUp(), STEP_TIMEOUT_MS);

  let failedStep: string | undefined;
  return (name: string, body: () => Promise<unknown>) =>
    test(
      name,
      async () => {
        if (failedStep) throw new Error(`Cannot run, as this failed: ${failedStep}`);
        failedStep = name;
        await installation.diagnosed(body)();
        failedStep = undefined;
      },
      STEP_TIMEOUT_MS,
    );
}
