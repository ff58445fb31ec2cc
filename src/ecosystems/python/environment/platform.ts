// Evaluates environment markers (PEP 508) for an environment.
import { machine, release } from 'node:os';
import { compareStrings, type Comparison, type MarkerTest, variablesOf } from '../../../model/marker.js';
import { markerTest } from '../../../parser/marker.js';
import { ALL_MARKER_VARIABLES, OLD_MARKER_VARIABLES } from '../syntax/marker-names.js';
import { keyOf } from '../syntax/names.js';
import { isStandard, satisfies } from '../syntax/versions.js';
import type { Site } from './site.js';

export const SYSTEMS: Record<string, string> = { linux: 'Linux', darwin: 'Darwin', win32: 'Windows' };

export interface Platform {
  pythonVersion(): string;
  /** Tests markers as they hold while `extra` is being installed. */
  test(extra?: string): MarkerTest;
}

/** Starts the interpreter only for a value that neither `pyvenv.cfg` nor Node knows. */
export function platformOf(site: Site, elsewhere: Record<string, string> = {}): Platform {
  const known = { ...knownValues(site.config()), ...elsewhere };
  const valueOf = (name: string): string => known[name] ?? site.tryInterpreter()?.markers[name] ?? '';
  const tests = new Map<string, MarkerTest>();
  return {
    pythonVersion: () => valueOf('python_version'),
    test(extra = '') {
      const made = tests.get(extra);
      if (made) return made;
      const values: Record<string, string> = {};
      for (const name of ALL_MARKER_VARIABLES) {
        const get = (): string => (name === 'extra' ? extra : valueOf(OLD_MARKER_VARIABLES[name] ?? name));
        Object.defineProperty(values, name, { get });
      }
      const test = markerTest(values, compare);
      tests.set(extra, test);
      return test;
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

/** PEP 508 compares the operands as versions where both are versions, and otherwise as text. */
function compare(left: string, right: string, comparison: Comparison): boolean {
  const { operator } = comparison;
  if (variablesOf(comparison).includes('extra')) return compareStrings(keyOf(left), operator, keyOf(right));
  const isVersion = (text: string): boolean => /^\d/.test(text) && isStandard(text.replace(/\.\*$/, ''));
  if (!operator.endsWith('in') && isVersion(left) && isVersion(right)) return satisfies(left, operator + right);
  return compareStrings(left, operator, right);
}
