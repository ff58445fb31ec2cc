// Runs one package's scripts through npm's own runner.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Context } from '../../../model/context.js';
import { FreezeError, messageOf } from '../../../model/errors.js';
import { npmConfig } from '../../../net/npm-config.js';
import { recordOf } from '../../../parser/values.js';
import { supervised } from '../../../system/processes.js';
import { readManifest } from '../manifest/manifest.js';
import { binsOf } from '../store/bins.js';
import { scriptEnvironment } from './script-environment.js';

export interface Running {
  context: Context;
  variables?: NodeJS.ProcessEnv;
}

const SHOWN_LINES = 20;

export class ScriptError extends FreezeError {
  constructor(
    /** Which script failed, and how. */
    readonly failure: string,
    /** The last lines that the script printed. */
    readonly output: string,
  ) {
    super('install', `${failure}, so nothing was changed\n${output}`, {
      hint: 'mend the cause, or install it without `--allow-scripts`',
    });
  }
}

/** `bin` is one more folder of commands for the scripts' PATH. */
export async function runScripts(
  folder: string,
  events: readonly string[],
  { label, context, variables, bin }: Running & { label: string; bin?: string },
): Promise<void> {
  const runScript = createRequire(import.meta.url)('@npmcli/run-script') as (options: object) => Promise<unknown>;
  const manifest = readManifest(folder) ?? {};
  const scripts = recordOf(manifest.scripts);
  const config = await npmConfig(context);
  const options = {
    path: folder,
    // The runner makes `npm_package_bin_NAME` only of a `bin` that is a table.
    pkg: { ...manifest, bin: binsOf(manifest, () => []) },
    scriptShell: config.scriptShell,
    stdio: 'pipe',
    env: scriptEnvironment(config, { INIT_CWD: context.cwd, ...variables }),
    binPaths: bin ? [bin] : [],
  };
  for (const event of events) {
    if (!scripts[event] && !(event === 'install' && existsSync(join(folder, 'binding.gyp')))) continue;
    context.reporter.progress(`Running ${event} of ${label}`, 0);
    try {
      await supervised(context.signal, () => runScript({ ...options, event }));
    } catch (error) {
      context.signal?.throwIfAborted();
      throw scriptError(`the ${event} script of ${label}`, error);
    }
  }
}

function scriptError(script: string, error: unknown): ScriptError {
  const { stdout = '', stderr = '', code, signal } = error as Record<string, string | undefined>;
  const output = `${stdout}\n${stderr}`.trim().split(/\r?\n/).slice(-SHOWN_LINES).join('\n') || messageOf(error);
  return new ScriptError(`${script} failed (${signal ?? `exit ${String(code)}`})`, output);
}
