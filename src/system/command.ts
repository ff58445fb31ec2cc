// What every command that runs the user's own program needs.
import type { ChildProcess, SpawnOptions } from 'node:child_process';
import { delimiter } from 'node:path';
import { spawn } from 'cross-spawn';
import type { BisectSupport } from '../model/bisect.js';
import { codeOf, FreezeError } from '../model/errors.js';

/** The variables of a program that is to run as if the environment were active. */
export function commandEnvironment({
  commandFolder,
  variables,
}: Pick<BisectSupport, 'commandFolder' | 'variables'>): NodeJS.ProcessEnv {
  const pathName = Object.keys(process.env).find((name) => name.toUpperCase() === 'PATH') ?? 'PATH';
  return { ...process.env, ...variables, [pathName]: commandFolder + delimiter + (process.env[pathName] ?? '') };
}

/** A name or an argument that the system cannot take fails at once, and any other failure comes as an `error` event. */
export function startCommand(program: string, args: readonly string[], options: SpawnOptions): ChildProcess {
  try {
    return spawn(program, args, options);
  } catch (error) {
    throw cannotRun(program, error as Error);
  }
}

export function cannotRun(program: string, error: Error): FreezeError {
  const reason = codeOf(error) === 'ENOENT' ? 'no such program' : error.message;
  return new FreezeError('usage', `cannot run \`${program}\`: ${reason}`, {
    hint: 'give the program and its arguments as separate words after `--`; for a shell line, use `sh -c "…"`',
  });
}
