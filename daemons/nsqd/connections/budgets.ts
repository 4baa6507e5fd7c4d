import type { Store } from '../storage/store.js';
import { ConnectionBudget } from './connection-budget.js';
import { InputBudget } from './input-budget.js';
import { OutputBudget } from './output-budget.js';

/** The memory that all of a node's clients share. */
export interface ClientBudgets {
  connections: ConnectionBudget;
  input: InputBudget;
  /** Messages and replies on TCP connections. */
  output: OutputBudget;
  /** Large HTTP answers. They are apart, so that slow consumers never keep metrics from being read. */
  answers: OutputBudget;
}

export function clientBudgets(store: Store): ClientBudgets {
  const { budget, clock } = store.volume;
  // On a disk that has failed or hangs, a publish does better to be read and refused.
  const diskCanTake = (bytes: number): boolean =>
    store.health.problem !== undefined || store.canQueue(bytes);
  return {
    connections: new ConnectionBudget(budget.connectionBytes),
    input: new InputBudget(budget.inputBytes, clock, diskCanTake),
    output: new OutputBudget(budget.outputBytes, clock),
    answers: new OutputBudget(budget.outputBytes, clock),
  };
}
