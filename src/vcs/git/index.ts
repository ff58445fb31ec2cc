import type { VcsClient } from '../client.js';
import { clone, exportFiles, resolve } from './fetch.js';
import { commitsBetween } from './history.js';
import { inspect } from './inspect.js';
import { move, moveBack, planMove } from './move.js';

export const client: VcsClient = {
  inspect,
  resolve,
  clone,
  export: exportFiles,
  planMove,
  move,
  moveBack,
  commitsBetween,
};
