import { join, resolve } from 'node:path';
import { readJsonIfIntact } from '../../../disk/files.js';
import { Address } from '../../../model/address.js';
import { FreezeError } from '../../../model/errors.js';
import type { Pin } from '../../../model/pin.js';
import { posixRelative } from '../../../text/paths.js';
import type { Platform } from '../syntax/platform.js';

const FORMAT = 1;

/** A pin as an install left it. Paths are relative to the environment, so that it can be moved. */
export interface RecordedPin extends Pick<Pin, 'name' | 'packageName' | 'version' | 'source' | 'editable' | 'under'> {
  hashes: readonly string[];
  marker: string | null;
  /** Where it lies, or its link does. Absent for another platform's package. */
  at?: string;
  direct?: boolean;
  askedBy?: Pin['askedBy'];
  /** Its scripts have run. */
  built?: boolean;
  hasScripts?: boolean;
  override?: boolean;
  /** The branch or tag that its commit was taken from. */
  askedRevision?: string;
}

/** What an install knows that the disk cannot tell. It is only a hint: the disk wins. */
export interface EnvironmentRecord {
  format: number;
  /** As far as it was chosen by flags. */
  platform: Partial<Platform>;
  /** Every dependency was met. */
  isComplete?: boolean;
  /** Missing peers were accepted. */
  legacyPeerDeps?: boolean;
  pins: RecordedPin[];
}

export function recordPath(dir: string): string {
  return join(dir, 'node_modules', '.freeze.json');
}

export function readRecord(dir: string): EnvironmentRecord | undefined {
  const record = readJsonIfIntact<EnvironmentRecord | null>(recordPath(dir));
  if (record && record.format > FORMAT) {
    throw new FreezeError('environment', 'a newer version of freeze installed this environment', {
      place: { file: recordPath(dir) },
      hint: 'upgrade freeze',
    });
  }
  if (!Array.isArray(record?.pins) || !record.pins.every((pin) => pin?.source && Array.isArray(pin.hashes)))
    return undefined;
  return {
    ...record,
    pins: record.pins.map((pin) =>
      withAddress(
        withPath({ ...pin, packageName: (pin as unknown as { realName: string }).realName }, (path) =>
          resolve(dir, path),
        ),
      ),
    ),
  };
}

export function formatRecord(dir: string, { pins, ...settings }: Omit<EnvironmentRecord, 'format'>): string {
  const portable = pins.map((pin) => withPath(pin, (path) => posixRelative(dir, path)));
  return JSON.stringify({ format: FORMAT, ...settings, pins: portable }).replaceAll('"packageName":', '"realName":');
}

/** Only the user's own lines bring a variable into a record, since any other `${` is stored escaped. */
function withAddress(pin: RecordedPin): RecordedPin {
  const { source } = pin;
  return 'url' in source ? { ...pin, source: { ...source, url: new Address(String(source.url), 'user') } } : pin;
}

function withPath(pin: RecordedPin, change: (path: string) => string): RecordedPin {
  return pin.source.kind === 'path' ? { ...pin, source: { kind: 'path', path: change(pin.source.path) } } : pin;
}
