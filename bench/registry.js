// A registry on loopback, because a real one's delays would hide what the installers themselves cost.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { ROOT } from './work.js';

/** Calls `measure` with the URL of a registry that serves a workload's tarballs. */
export async function withRegistry({ dir, cache }, measure) {
  // The server is a process of its own, since this one blocks while a command is timed.
  const server = fork(join(ROOT, 'bench', 'serve-tarballs.js'), [dir, cache]);
  try {
    const [port] = await Promise.race([
      once(server, 'message'),
      once(server, 'exit').then(() => Promise.reject(new Error('the loopback registry did not start'))),
    ]);
    return measure(`http://127.0.0.1:${port}/`);
  } finally {
    server.kill();
  }
}
