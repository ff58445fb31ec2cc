import { dirname, isAbsolute, join } from 'node:path';
import { isWithin } from '../../../text/paths.js';
import type { Distribution } from '../environment/distributions.js';
import { parseRecord, readRecord } from '../environment/record.js';
import { entriesOf } from '../environment/site.js';
import { hashOfWheel, isWheelOf } from '../project/wheels.js';
import type { Job } from './job.js';
import type { Wish } from './requests.js';
import { readFromWheels } from './wheel-contents.js';

/**
 * Marks the wishes whose installed version is right, but is not the local wheel that their hash names. A bundle holds
 * such wheels for new commits that keep their version, and pip would skip them.
 */
export async function markRebuilt(wishes: Wish[], job: Job): Promise<Wish[]> {
  const wheels = job.options.flatMap(({ name, value }) =>
    name === 'find-links' && value && isAbsolute(value)
      ? entriesOf(value).flatMap((file) => (file.endsWith('.whl') ? join(value, file) : []))
      : [],
  );
  const suspects = wishes.flatMap((wish) => {
    const { met, item } = wish;
    const isHashedWheel = (path: string): boolean =>
      met !== undefined && isWheelOf(path, met) && item.hashes.includes(hashOfWheel(path));
    const wheel = item.source.kind === 'registry' && item.hashes.length > 0 ? wheels.find(isHashedWheel) : undefined;
    return met && wheel ? { wish, met, wheel } : [];
  });
  if (suspects.length === 0) return wishes;

  const records = await readFromWheels(
    suspects.map(({ wheel }) => wheel),
    'RECORD',
    job,
  );
  const rebuilt = new Set(suspects.filter(({ met }, index) => differs(records[index], met)).map(({ wish }) => wish));
  return wishes.map((wish) => (rebuilt.has(wish) ? { ...wish, met: undefined, isRebuilt: true } : wish));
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
