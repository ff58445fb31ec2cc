import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { hashOf } from '../../../model/hashes.js';
import { keyOf, parseFileName } from '../syntax/names.js';
import { compareVersions } from '../syntax/versions.js';
import type { Release } from './release.js';

export function isWheelOf(path: string, { packageName, version }: Pick<Release, 'packageName' | 'version'>): boolean {
  const wheel = parseFileName(basename(path));
  return (
    wheel !== undefined && keyOf(wheel.name) === keyOf(packageName) && compareVersions(wheel.version, version) === 0
  );
}

export function hashOfWheel(path: string): string {
  return hashOf(readFileSync(path), 'sha256');
}
