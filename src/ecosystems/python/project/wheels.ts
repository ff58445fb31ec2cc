import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { hashOf } from '../../../model/hashes.js';
import { keyOf, releaseOfFile } from '../syntax/names.js';
import { compareVersions } from '../syntax/versions.js';

export function isWheelOf(path: string, { name, version }: { name: string; version: string }): boolean {
  const release = releaseOfFile(basename(path));
  return (
    release !== undefined && keyOf(release.name) === keyOf(name) && compareVersions(release.version, version) === 0
  );
}

export function hashOfWheel(path: string): string {
  return hashOf(readFileSync(path), 'sha256');
}
