import type { Drain, DrainStep } from '../../api/index.js';
import type { Notice } from '../../kube/event-recorder.js';

/** What to say on reaching a step, which is that the one before it is done. */
const ON_REACHING: Record<DrainStep, [reason: string, text: string]> = {
  Cordoning: ['DrainStarted', 'is leaving'],
  HandingOver: ['Cordoned', 'is cordoned, and takes no new publishers'],
  Tombstoning: ['HandedOver', 'has handed its messages to the nodes that stay'],
  Sealing: ['Tombstoned', 'is tombstoned on every lookupd'],
  Removing: ['Sealed', 'is sealed and verified empty'],
};

/** The events that tell how one node's drain changed. No `after` means that it was cancelled. */
export function drainNotices(node: string, before?: Drain, after?: Drain): Notice[] {
  if (!after) {
    return [{ type: 'Normal', reason: 'DrainCancelled', message: `${node} is no longer leaving` }];
  }
  if (after.forced) {
    const held = after.remaining === undefined ? 'any' : `about ${after.remaining}`;
    const message = `${node} is removed by force. Its volume is kept, with ${held} messages on it`;
    return before?.forced ? [] : [{ type: 'Warning', reason: 'RemovalForced', message }];
  }
  if (after.blocked !== undefined) {
    const message = `${node} is held at ${after.step}: ${after.blocked}`;
    return before?.blocked === undefined
      ? [{ type: 'Warning', reason: 'DrainBlocked', message }]
      : [];
  }
  const fellBack = before?.step === 'Removing';
  const neverRan = after.step === 'Removing' && after.remaining === undefined;
  if (before?.step === after.step || fellBack || neverRan) return [];
  const [reason, text] = ON_REACHING[after.step];
  return [{ type: 'Normal', reason, message: `${node} ${text}` }];
}
