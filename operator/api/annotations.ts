import { API_GROUP } from './common.js';

/** With the value `true`, the operator changes nothing for this NsqCluster or NsqTopic. */
export const PAUSE_ANNOTATION = `${API_GROUP}/pause-reconciliation`;

/** Names leaving nsqd pods, separated by commas, that go without a drain and keep their volumes. */
const FORCE_ANNOTATION = `${API_GROUP}/force-remove`;

interface Annotated {
  metadata: { annotations?: Record<string, string> };
}

export function isPaused({ metadata }: Annotated): boolean {
  return metadata.annotations?.[PAUSE_ANNOTATION] === 'true';
}

export function forcedNodes({ metadata }: Annotated): string[] {
  return metadata.annotations?.[FORCE_ANNOTATION]?.split(',').map((name) => name.trim()) ?? [];
}
