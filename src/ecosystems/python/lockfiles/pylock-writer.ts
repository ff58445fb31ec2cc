// Writes a set as a `pylock.toml` (PEP 751), with packages and files in a fixed order.
import { stringify } from 'smol-toml';
import { compareText } from '../../../collections.js';
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { exportedUrl, type LockfileRequest } from '../../../model/export.js';
import { algorithmOf, hexOf } from '../../../model/hashes.js';
import { canHaveHash, type Pin, pinLabel, type PinSet } from '../../../model/pin.js';
import { variablesIn } from '../../../model/variables.js';
import { localPath } from '../../../template/local-path.js';
import { posixRelative } from '../../../text/paths.js';
import { percentDecoded } from '../../../text/percent-encoding.js';
import { someOf } from '../../../text/wording.js';
import type { Site } from '../environment/site.js';
import { lockfileFormatOf } from '../syntax/lockfile-formats.js';
import { allOf } from '../syntax/marker-algebra.js';
import { keyOf } from '../syntax/names.js';
import { filesOfPins, isWheel, type LockedFile } from './pylock-files.js';

type Table = Record<string, unknown>;

export async function formatPylock(
  set: PinSet,
  { dir, name }: LockfileRequest,
  where: { site: Site; context: Context },
): Promise<string> {
  const { reporter } = where.context;
  const identities = new Map(set.pins.map((pin) => [pin, identityOf(pin)]));
  const files = await filesOfPins(set, where);
  const namesakes = Map.groupBy(identities.values(), (identity) => identity.name);
  const orderOf = (pin: Pin): string => [...Object.values(identities.get(pin) ?? {}), pin.marker].join(' ');
  const sorted = (pins: Iterable<Pin>): Pin[] => [...new Set(pins)].sort((a, b) => compareText(orderOf(a), orderOf(b)));
  const dependenciesOf = ({ edges }: Pin): Table[] | undefined =>
    edges &&
    sorted(edges.flatMap(({ to }) => (to && identities.has(to) ? to : []))).map((to) => {
      const identity = identities.get(to) as Identity;
      return namesakes.get(identity.name)?.length === 1 ? { name: identity.name } : { ...identity };
    });
  const packages = sorted(set.pins).map((pin) => {
    try {
      const source = sourceOf(pin, files.get(pin) ?? [], dir);
      return {
        ...identities.get(pin),
        marker: allOf(pin.marker) ?? undefined,
        dependencies: dependenciesOf(pin),
        ...source,
      };
    } catch (error) {
      throw placed(error, pin.requirement?.place);
    }
  });

  const warnOf = (text: string, isAffected: (pin: Pin) => unknown): void => {
    const names = set.pins.filter(isAffected).map(({ name }) => name);
    if (names.length > 0) reporter.warn(`${text}: ${someOf(names)}`);
  };
  warnOf(
    'a pylock.toml has no editable repositories, so these are fixed copies',
    (pin) => pin.editable && pin.source.kind === 'vcs',
  );
  warnOf('a pylock.toml has no build options, so these lose theirs', (pin) => pin.requirement?.buildOptions.length);
  if (name !== undefined && lockfileFormatOf(name, '') !== 'pylock.toml')
    reporter.warn(`installers will not take ${name} for a lockfile`, {
      hint: 'name it pylock.toml or pylock.NAME.toml',
    });
  return `${stringify({ 'lock-version': '1.0', ...platformsOf(set), 'created-by': 'freeze', packages }).trimEnd()}\n`;
}

interface Identity {
  name: string;
  version: string | undefined;
}

/** A folder gets no version, since the format forbids one that the source may not keep to. */
function identityOf(pin: Pin): Identity {
  const isFolder = pin.source.kind === 'path' && !canHaveHash(pin);
  return { name: keyOf(pin.packageName), version: isFolder ? undefined : (pin.version ?? undefined) };
}

/** A lockfile's markers take its Pythons and platforms for granted, so the export must state those too. */
function platformsOf({ marker, settings }: PinSet): Table {
  const pythons = settings?.['requires-python'] ?? '';
  const clauses = pythons.split(' and ').map((one) => /^python_(full_)?version (\S+) "([^"]+)"$/.exec(one));
  const isRange = clauses.every((clause) => clause !== null);
  // `python_version == "3.12"` holds for the whole series.
  const specifiers = clauses.map((one) => one && `${one[2]}${one[3]}${!one[1] && one[2] === '==' ? '.*' : ''}`);
  return {
    environments: marker && !(isRange && marker === pythons) ? [marker] : undefined,
    'requires-python': isRange ? specifiers.join(', ') : undefined,
  };
}

function sourceOf(pin: Pin, files: readonly LockedFile[], dir: string): Table {
  const { source, editable } = pin;
  const tableOf = ({ url, hashes }: LockedFile): Table => ({
    ...(url.isLocal ? { path: posixRelative(dir, localPath('', url.reveal())) } : { url: urlOf(url, pin) }),
    hashes: Object.fromEntries(hashes.map((hash) => [algorithmOf(hash), hexOf(hash)])),
  });
  if (source.kind === 'vcs') {
    const { vcs, url, revision, subdirectory } = source;
    return { vcs: { type: vcs, url: urlOf(url, pin), 'commit-id': revision, subdirectory: subdirectory ?? undefined } };
  }
  if (source.kind === 'path' && !canHaveHash(pin))
    return { directory: { path: posixRelative(dir, source.path) || '.', editable } };
  if (source.kind !== 'registry') {
    const subdirectory = source.kind === 'url' ? /[#&]subdirectory=([^&]+)/.exec(source.url.storable)?.[1] : undefined;
    return {
      archive: { ...tableOf(files[0] as LockedFile), subdirectory: subdirectory && percentDecoded(subdirectory) },
    };
  }
  const index = files.find((file) => file.index && !file.index.isLocal)?.index;
  const named = (some: readonly LockedFile[]): Table[] => some.map((file) => ({ name: file.name, ...tableOf(file) }));
  const wheels = named(files.filter(isWheel));
  return {
    index: index && urlOf(index, pin),
    sdist: named(files.filter((file) => !isWheel(file)))[0],
    wheels: wheels.length > 0 ? wheels : undefined,
  };
}

/** No installer expands a variable in a `pylock.toml`, and its value may be a secret. */
function urlOf(address: Address, pin: Pin): string {
  const url = exportedUrl(address).replace(/#.*/s, '');
  const [variable] = variablesIn(url);
  if (variable === undefined) return url;
  throw new FreezeError(
    'variable',
    `the address of ${pinLabel(pin)} holds \`\${${variable}}\`, which a pylock.toml cannot`,
    {
      hint: 'write the address out, and keep variables for its user name and password',
    },
  );
}
