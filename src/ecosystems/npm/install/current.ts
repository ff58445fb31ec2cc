import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isPresent } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { Pin } from '../../../model/pin.js';
import { createReporter } from '../../../model/reporter.js';
import { isWithin } from '../../../text/paths.js';
import { bundledNames, intactManifest, readManifest, versionOf } from '../manifest/manifest.js';
import { listModules } from '../snapshot/modules.js';
import { type EnvironmentRecord, readRecord, type RecordedPin } from '../snapshot/record.js';
import { platformOf, platformTest } from '../syntax/platform.js';
import { type Copy, PinTree, slotOf } from '../tree/tree.js';
import { meetsEdge } from '../tree/unmet.js';
import { MANAGERS_STATE } from './transaction-scope.js';

export interface Where {
  dir: string;
  global: boolean;
}

/** An environment as an install finds it. */
export interface Current {
  /** Each with `at` and its manifest. */
  installed: Copy[];
  /** Other platforms' pins. */
  foreign: Copy[];
  legacyPeerDeps: boolean;
  record: EnvironmentRecord | undefined;
  /** freeze made the tree, and no package manager has installed into it since. */
  isOurs: boolean;
}

const LINKED_LAYOUTS = {
  '.modules.yaml': 'pnpm',
  '.pnpm': 'pnpm',
  '.bun': "Bun's isolated linker",
  '.store': "Yarn's pnpm linker",
};

export function refuseLinkedLayout(dir: string): void {
  const manager = Object.entries(LINKED_LAYOUTS).find(([trace]) => existsSync(join(dir, 'node_modules', trace)))?.[1];
  if (!manager) return;
  throw new FreezeError('environment', `${manager} manages this node_modules, and freeze will not change it`, {
    hint: 'remove node_modules first, or install into another folder with `-E DIR`',
  });
}

export async function readCurrent(where: Where, context: Context): Promise<Current> {
  const { dir } = where;
  const record = readRecord(dir);
  const top = listModules(dir);
  const isOurs = record !== undefined && !MANAGERS_STATE.some((file) => existsSync(join(dir, 'node_modules', file)));
  const installed = top.length === 0 ? [] : isOurs ? asRecorded(record, dir) : undefined;
  if (!installed) return { ...(await fromSnapshot(where, record, context)), isOurs };
  const foreign = top.length === 0 ? [] : (record?.pins.filter((pin) => !pin.at) ?? []);
  return { installed, foreign, legacyPeerDeps: top.length > 0 && record?.legacyPeerDeps === true, record, isOurs };
}

/** The record's pins, if the disk holds just those. This is far quicker than a snapshot. */
function asRecorded({ pins }: EnvironmentRecord, dir: string): Copy[] | undefined {
  const expected = new Map(pins.flatMap((pin) => (pin.at ? [[resolve(dir, pin.at), pin]] : [])));
  const copies: Copy[] = [];
  const entries = listModules(dir);
  for (const { path, isLink } of entries) {
    const pin = expected.get(path);
    const manifest = pin && !isLink && !pin.editable ? intactManifest(path) : undefined;
    if (!pin || !manifest || versionOf(manifest) !== pin.version) return undefined;
    copies.push({ ...pin, at: path, folder: path, manifest });
    const hasBundle = bundledNames(manifest).length > 0;
    for (const entry of listModules(path)) if (!hasBundle || expected.has(entry.path)) entries.push(entry);
  }
  return copies.length === expected.size ? copies : undefined;
}

async function fromSnapshot(
  where: Where,
  record: EnvironmentRecord | undefined,
  context: Context,
): Promise<Omit<Current, 'isOurs'>> {
  const { dir } = where;
  const { snapshot } = await import('../snapshot/index.js');
  const request = { requirements: [], options: [], online: false, skipsDamaged: true };
  const set = await snapshot(where, request, { ...context, reporter: createReporter() }).catch((error: unknown) => {
    // Nothing but junk lies there.
    if (error instanceof FreezeError && error.code === 'environment') return { pins: [], options: [] };
    throw error;
  });
  const recorded = new Map(record?.pins.map((pin) => [slotOf(pin), pin]));
  // A range in a linked folder may just have been edited, and is then to be met rather than overridden.
  const forced = new Set<Pin>();
  for (const { editable, edges = [] } of set.pins)
    for (const edge of edges) if (!editable && edge.to?.override && !meetsEdge(edge, edge.to)) forced.add(edge.to);
  const copies = set.pins.map((pin) =>
    withRecord({ ...pin, override: forced.has(pin) }, recorded.get(slotOf(pin)), dir),
  );
  const tree = new PinTree(
    copies.filter((copy) => copy.folder),
    dir,
  );
  const installed = tree.copies.filter((copy) =>
    copy.editable ? isPresent(tree.pathOf(copy)) : copy.folder === tree.pathOf(copy),
  );
  for (const copy of installed)
    Object.assign(copy, { at: tree.pathOf(copy), manifest: readManifest(copy.folder as string) });
  const applies = platformTest(platformOf(record?.platform));
  const foreign = copies.filter((copy) => !copy.folder && !applies(copy.marker));
  return { installed, foreign, legacyPeerDeps: set.options.length > 0, record };
}

function withRecord(pin: Copy, recorded: RecordedPin | undefined, dir: string): Copy {
  const known =
    recorded?.editable === pin.editable && (pin.editable || recorded.version === pin.version) ? recorded : undefined;
  const override = pin.override || known?.override;
  const copy = { ...pin, edges: undefined, override, built: known?.built, askedRevision: known?.askedRevision };
  if (!pin.editable || !pin.folder) return copy;
  const isOurCheckout = known?.source.kind === 'vcs';
  const source = known?.source.kind === 'path' ? ({ kind: 'path', path: pin.folder } as const) : pin.source;
  return { ...copy, source, isForeignFolder: !isOurCheckout && !isWithin(dir, pin.folder) };
}
