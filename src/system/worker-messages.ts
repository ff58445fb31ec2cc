// What a `WorkerPool` and its workers send each other.
import { parentPort } from 'node:worker_threads';
import { FreezeError } from '../model/errors.js';

export type Tasks = Record<string, (input: never) => unknown>;

export interface Call {
  name: string;
  input: unknown;
}

/** Cloning keeps only an error's message, stack and cause, so its other fields travel beside it. */
interface Failure {
  error: Error;
  fields: Partial<FreezeError>;
}

export type Outcome = { value: unknown } | Failure;

/** Runs in a worker thread, and answers each batch of calls with their outcomes. */
export function serveTasks(tasks: Tasks): void {
  const outcomeOf = ({ name, input }: Call): Outcome => {
    try {
      return { value: tasks[name]?.(input as never) };
    } catch (error) {
      return { error: error as Error, fields: { ...(error as object) } };
    }
  };
  parentPort?.on('message', (calls: Call[]) => parentPort?.postMessage(calls.map(outcomeOf)));
  parentPort?.postMessage([]);
}

/** The error as the task would have thrown it on the main thread. */
export function receivedError({ error, fields }: Failure): Error {
  const { name, code, place, hint } = fields;
  return name === 'FreezeError' && code
    ? new FreezeError(code, error.message, { place, hint, cause: error.cause })
    : Object.assign(error, fields);
}
