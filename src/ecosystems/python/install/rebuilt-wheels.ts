import { dirname, isAbsolute, join } from 'node:path';
import { isWithin } from '../../../text/paths.js';
import type { Distribution } from '../environment/distributions.js';
import { parseRecord, readRecord } from '../environment/record.js';
import { entriesOf } from '../environment/site.js';
import { hashOfWheel, isWheelOf } from '../project/wheels.js';
import type { Job } from './job.js';
import type { PackageRequest } from './requests.js';
import { readFromWheels } from './wheel-contents.js';

/**
 * Marks the requests whose installed version is right, but is not the local wheel that their hash names. A bundle
 * holds such wheels for new commits that keep their version, and pip would skip them.
 */
export async function markRebuilt(requests: PackageRequest[], job: Job): Promise<PackageRequest[]> {
  const wheels = job.options.flatMap(({ name, value }) =>
    name === 'find-links' && value && isAbsolute(value)
      ? entriesOf(value).flatMap((file) => (file.endsWith('.whl') ? join(value, file) : []))
      : [],
  );
  const candidates = requests.flatMap((request) => {
    const { satisfiedBy, requirement } = request;
    const isHashedWheel = (path: string): boolean =>
      satisfiedBy !== undefined && isWheelOf(path, satisfiedBy) && requirement.hashes.includes(hashOfWheel(path));
    const wheel =
      requirement.source.kind === 'registry' && requirement.hashes.length > 0 ? wheels.find(isHashedWheel) : undefined;
    return satisfiedBy && wheel ? { request, satisfiedBy, wheel } : [];
  });
  if (candidates.length === 0) return requests;

  const records = await readFromWheels(
    candidates.map(({ wheel }) => wheel),
    'RECORD',
    job,
  );
  const rebuilt = new Set(
    candidates.filter(({ satisfiedBy }, index) => differs(records[index], satisfiedBy)).map(({ request }) => request),
  );
  return requests.map((request) =>
    rebuilt.has(request) ? { ...request, satisfiedBy: undefined, isRebuilt: true } : request,
  );
}

/** Installers add metadata and bytecode, and move what a wheel has in its `.data` folder. */
function differs(shippedRecord: string | null | undefined, { entry }: Distribution): boolean {
  if (!shippedRecord) return false;
  const [shipped, installed] = [parseRecord(shippedRecord, entry), readRecord(entry)];
  const isData = (path: string): boolean => isWithin(entry.replace(/dist-info$/, 'data'), path);
  const isCode = (path: string): boolean =>
    isWithin(dirname(entry), path) && !isWithin(entry, path) && !isData(path) && !path.endsWith('.pyc');
  const paths = [...shipped.keys(), ...([...shipped.keys()].some(isData) ? [] : installed.keys())];
  return paths.some((path) => isCode(path) && shipped.get(path) !== installed.get(path));
}
