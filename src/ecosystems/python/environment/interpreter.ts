import type * as ChildProcess from 'node:child_process';
import { createRequire } from 'node:module';
import type * as CrossSpawn from 'cross-spawn';
import { FreezeError } from '../../../model/errors.js';
import { needsCrossSpawn } from '../../../system/batch-files.js';

/** The facts that only a running interpreter can tell. */
export interface Interpreter {
  executable: string;
  prefix: string;
  /** The folders of `sys.path`, in order. */
  path: string[];
  /** The folders that pip installs into. */
  sites: string[];
  markers: Record<string, string>;
}

export const DEFAULT_PYTHONS = process.platform === 'win32' ? ['python', 'py'] : ['python3', 'python'];
const DEADLINE_MS = 60_000;
/** The working directory is taken off `sys.path`, so that no file of the user's shadows a standard module. */
const PREAMBLE = 'import sys\nsys.path = [entry for entry in sys.path if entry]\nimport json\n';
const DESCRIBE = `
import os, platform, sysconfig
own = sys.implementation.version
stage = '' if own.releaselevel == 'final' else own.releaselevel[0] + str(own.serial)
print(json.dumps(dict(
    executable=sys.executable, prefix=sys.prefix, path=sys.path,
    sites=[sysconfig.get_path('purelib'), sysconfig.get_path('platlib')],
    markers=dict(
        os_name=os.name, sys_platform=sys.platform,
        platform_machine=platform.machine(), platform_system=platform.system(),
        platform_release=platform.release(), platform_version=platform.version(),
        platform_python_implementation=platform.python_implementation(),
        python_version='%d.%d' % sys.version_info[:2], python_full_version=platform.python_version(),
        implementation_name=sys.implementation.name, implementation_version='%d.%d.%d' % own[:3] + stage))))`;

const require = createRequire(import.meta.url);

/** The JSON that a script prints last, from the first of the interpreters that can run it. */
export function askPython<T>(pythons: readonly string[], script: string, cwd?: string): T | undefined {
  // `child_process` is loaded late, since it takes milliseconds and freezing a virtual environment does not need it.
  const { spawnSync } = require('node:child_process') as typeof ChildProcess;
  for (const python of pythons) {
    // On Windows a Python may be a batch file, as pyenv's is, whose arguments cannot hold a line break.
    const run = needsCrossSpawn(python) ? (require('cross-spawn') as typeof CrossSpawn).spawnSync : spawnSync;
    const { status, stdout } = run(python, ['-'], {
      cwd,
      input: PREAMBLE + script,
      encoding: 'utf8',
      timeout: DEADLINE_MS,
      windowsHide: true,
    });
    const answer = status === 0 ? stdout.split('\n').findLast((line) => line.startsWith('{"')) : undefined;
    if (answer) return JSON.parse(answer) as T;
  }
  return undefined;
}

export function describeInterpreter(pythons: readonly string[], cwd?: string): Interpreter | undefined {
  return askPython<Interpreter>(pythons, DESCRIBE, cwd);
}

export function noInterpreter(pythons: readonly string[]): FreezeError {
  return new FreezeError('environment', `cannot run ${pythons.join(' or ')} as Python 3`, {
    hint: 'name an interpreter with `--python PATH`; a virtual environment whose own is gone must be made again',
  });
}
