// The values that environment markers (PEP 508) have in an environment.
import { machine, release } from 'node:os';
import type { MarkerTest } from '../../../model/marker.js';
import { markerTestFor } from '../syntax/markers.js';
import type { Site } from './site.js';

export const SYSTEMS: Record<string, string> = { linux: 'Linux', darwin: 'Darwin', win32: 'Windows' };

export interface Platform {
  pythonVersion(): string;
  /** Tests markers as they hold while `extra` is being installed. */
  test(extra?: string): MarkerTest;
}

/** Starts the interpreter only for a value that neither `pyvenv.cfg` nor Node knows. */
export function platformOf(site: Site, elsewhere: Record<string, string> = {}): Platform {
  let known: Record<string, string | undefined> | undefined;
  const valueOf = (name: string): string => {
    known ??= { ...knownValues(site.config()), ...elsewhere };
    return known[name] ?? site.tryInterpreter()?.markers[name] ?? '';
  };
  const tests = new Map<string, MarkerTest>();
  return {
    pythonVersion: () => valueOf('python_version'),
    test(extra = '') {
      return tests.getOrInsertComputed(extra, () =>
        markerTestFor((name) => (name === 'extra' ? extra : valueOf(name))),
      );
    },
  };
}

function knownValues(config: Record<string, string>): Record<string, string | undefined> {
  const system = SYSTEMS[process.platform];
  const version = config.version ?? config.version_info ?? '';
  const fullVersion = /^(\d+\.\d+\.\d+)(?:\.final\.0)?$/.exec(version)?.[1];
  const base = `${config.home} ${config.executable}`;
  const isCPython = config.implementation
    ? config.implementation === 'CPython'
    : version !== '' && !/pypy|graal|jython|ironpython|pyston/i.test(base);
  return {
    os_name: process.platform === 'win32' ? 'nt' : 'posix',
    sys_platform: system && process.platform,
    platform_system: system,
    // Elsewhere, Node and Python may run as different processors, and spell them differently.
    platform_machine: process.platform === 'linux' ? machine() : undefined,
    platform_release: process.platform === 'win32' ? undefined : release(),
    python_version: /^\d+\.\d+/.exec(version)?.[0],
    python_full_version: fullVersion,
    ...(isCPython && {
      implementation_name: 'cpython',
      platform_python_implementation: 'CPython',
      implementation_version: fullVersion,
    }),
  };
}
