// Environment markers for npm: whether one holds here, and the one that a manifest's `os`, `cpu` and `libc` amount to.
import { createRequire } from 'node:module';
import { compareStrings, type Comparison, type MarkerTest } from '../../../model/marker.js';
import { markerTest } from '../../../parser/marker.js';
import type { PlatformRule } from '../manifest/manifest.js';
import { isPipClause, npmRange, satisfies } from './ranges.js';

export interface Platform {
  os: string;
  cpu: string;
  /** Empty except on Linux. */
  libc: string;
}

/** This machine's platform, with any field that `chosen` gives in place of its own. */
export function platformOf(chosen: Partial<Platform> = {}): Platform {
  const { os = process.platform, cpu = process.arch } = chosen;
  return { os, cpu, libc: chosen.libc ?? (os !== 'linux' ? '' : process.platform === 'linux' ? localLibc() : 'glibc') };
}

/** The package's main file loads all of semver, which would slow every command. */
function localLibc(): string {
  const checks = createRequire(import.meta.url)('npm-install-checks/lib/current-env.js') as {
    libc(os: string): string | null | undefined;
  };
  return checks.libc('linux') ?? '';
}

export function platformTest(platform: Platform): MarkerTest {
  return markerTest({ ...platform, node_version: process.versions.node }, compare);
}

const MIRRORED: Record<string, string> = { '<': '>', '>': '<', '<=': '>=', '>=': '<=' };

function compare(left: string, right: string, comparison: Comparison): boolean {
  const { operator } = comparison;
  const [isLeft, isRight] = [comparison.left, comparison.right].map(
    (side) => 'variable' in side && side.variable === 'node_version',
  );
  const [version, bound] = isLeft ? [left, right] : [right, left];
  // `node_version == "20"` means any Node 20.
  const isPrefix = /^[=!]=$/.test(operator) && /^\d+(?:\.\d+)?$/.test(bound);
  const clause = `${isLeft ? operator : (MIRRORED[operator] ?? operator)}${bound}${isPrefix ? '.*' : ''}`;
  if ((isLeft || isRight) && isPipClause(clause)) return satisfies(version, npmRange(clause), true);
  return compareStrings(left, operator, right);
}

/** Null for a rule that admits every platform. */
export function markerOfRule(rule: PlatformRule | undefined): string | null {
  if (!(rule?.os ?? rule?.cpu ?? rule?.libc)) return null;
  const fields = (['os', 'cpu', 'libc'] as const).flatMap((field) => {
    const values = [...new Set(rule?.[field])].filter((value) => /^!?[\w.-]+$/.test(value)).sort();
    const allowed = values.filter((value) => !value.startsWith('!')).map((value) => `${field} == "${value}"`);
    const denied = values.filter((value) => value.startsWith('!')).map((value) => `${field} != "${value.slice(1)}"`);
    return [...(allowed.length > 0 ? [allowed] : []), ...denied.map((clause) => [clause])];
  });
  const clauses = fields.map((any) =>
    any.length > 1 && fields.length > 1 ? `(${any.join(' or ')})` : any.join(' or '),
  );
  return clauses.join(' and ') || null;
}
