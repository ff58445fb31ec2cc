// The entry point of the store's worker threads. `build.js` bundles it as `#store-worker`.
import { serveTasks } from '../../../system/worker-messages.js';
import { STORE_TASKS } from './tasks.js';

serveTasks(STORE_TASKS);
