import { createRequire } from 'node:module';
import { WorkerPool } from '../../../system/worker-pool.js';
import { STORE_TASKS } from './tasks.js';

/** With fewer packages, the main thread is done before a worker has started. */
export const PACKAGES_FOR_WORKERS = 50;

/** The threads that unpack and place packages. */
export const storeWorkers = new WorkerPool(STORE_TASKS, () => createRequire(import.meta.url).resolve('#store-worker'));
