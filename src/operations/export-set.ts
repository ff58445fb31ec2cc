// `export --format`: a set as one file in a standard format.
import { readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { realPath, shownPath } from '../disk/files.js';
import { selectPins } from '../freezer/select.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { canHaveHash, isPeer, mapPins, pinLabel, pinOfRequirement, type PinSet } from '../model/pin.js';
import type { SetOption } from '../model/requirement.js';
import { formatCycloneDx, isOwnCycloneDx, isUnmet } from '../sbom/cyclonedx.js';
import { textDocument } from '../template/document.js';
import { untrustedOptionError, untrustedOptions } from '../template/trust.js';
import { someOf } from '../text/wording.js';
import { openFrozenSet, refuseUnpinned } from './frozen-set.js';
import { type Output, statOutput, writeOutput } from './output.js';
import { withPatchHashes } from './patch-hashes.js';
import {
  type CommonOptions,
  type GroupOptions,
  noteAssumption,
  openSession,
  operate,
  type Outcome,
  type Session,
  type WorkspaceOptions,
} from './session.js';
import { optionsOfFlags, type ResolutionOptions } from './set-options.js';
import { templateOfText } from './set-text.js';
import { workspacesReader } from './workspaces.js';

export type ExportFormat = 'cyclonedx' | 'pylock';

export interface ExportSetOptions
  extends
    CommonOptions,
    GroupOptions,
    WorkspaceOptions,
    Pick<ResolutionOptions, 'registries' | 'findLinks' | 'noIndex' | 'omit'> {
  format: ExportFormat;
  /** Frozen files, or one lockfile, each a path, a URL or `GITREV:path`. The default is the project's own. */
  requirements?: string[];
  /** The file to write. Without it, the text is only returned. */
  output?: string;
  /** Overwrite an output that is not an earlier export in this format. */
  force?: boolean;
  /** The application that an SBOM describes, as `NAME` or `NAME@VERSION`. */
  name?: string;
}

export interface ExportSetResult extends Outcome {
  format: ExportFormat;
  text: string;
  /** The absolute path of the output. */
  output: string | null;
  status: 'written' | 'unchanged' | 'not written';
}

interface Writing {
  /** The folder of the set's own file. */
  dir: string;
  output: Output | undefined;
  name: string | undefined;
  session: Session;
}

interface Format {
  label: string;
  isOwn(text: string): boolean;
  write(set: PinSet, writing: Writing): Promise<string>;
}

const FORMATS: Record<ExportFormat, Format> = {
  cyclonedx: { label: 'an SBOM', isOwn: isOwnCycloneDx, write: sbomOf },
  pylock: { label: 'a pylock.toml', isOwn: (text) => /^created-by = "freeze"\r?$/m.test(text), write: lockfileOf },
};

/** Gives a frozen set or a lockfile as a CycloneDX SBOM or as a `pylock.toml`. */
export function exportSet(options: ExportSetOptions): Promise<ExportSetResult> {
  return operate(options, async (context) => {
    const { format, name } = options;
    if (!Object.hasOwn(FORMATS, format))
      throw new FreezeError('usage', `\`${format}\` is not a format`, { hint: 'name cyclonedx or pylock' });
    if (name !== undefined && format !== 'cyclonedx')
      throw new FreezeError('usage', '`--name` applies only to an SBOM', { hint: 'leave it out' });
    const output = openExport(options, context);
    const { source } = await openFrozenSet(options, context);
    const session = await openSession(options, context, { ...source, usesEnvironment: false });
    if (format === 'pylock') refuseOtherEcosystem(session);
    noteAssumption(session);
    const flags = optionsOfFlags(options, context);
    const read = await workspacesReader(source, options)(session, { requirements: [], options: flags, online: true });
    refuseUnpinned(read, 'export');
    if (read.pins.length === 0) context.reporter.warn('the set has no packages');
    const set = {
      ...withNames(await withoutDev(read, options, session), session),
      options: await trusted(read, flags, session),
    };
    const text = await FORMATS[format].write(set, { dir: source.dir ?? context.cwd, output, name, session });
    context.signal?.throwIfAborted();
    const status = !output ? 'not written' : writeOutput(output, text) ? 'written' : 'unchanged';
    return { format, text, output: output?.path ?? null, status };
  });
}

/** Another tool's file in the same format is refused too, since it may hold what the set does not. */
function openExport({ output, format, force = false }: ExportSetOptions, context: Context): Output | undefined {
  if (output === undefined) return undefined;
  const path = resolve(context.cwd, output);
  const name = shownPath(path, context.cwd);
  const stats = statOutput(output, path, 'name a file in it');
  if (!stats?.isFile() || stats.size === 0) return { path, name, force };
  const bytes = readFileSync(path);
  if (force || FORMATS[format].isOwn(new TextDecoder().decode(bytes)))
    return { path, name, force, existing: textDocument(bytes, name, context) };
  throw new FreezeError('overwrite', `${name} is not ${FORMATS[format].label} that freeze wrote`, {
    hint: 'the set to export follows `-r`; name another output, or overwrite this one with `--force`',
  });
}

function refuseOtherEcosystem({ environment, dialect }: Session): void {
  if (environment.formatLockfile) return;
  throw new FreezeError('usage', `a pylock.toml holds only Python packages, and this set has ${dialect.name} ones`, {
    hint: 'use `--format cyclonedx`, or `freeze export -r FILE DIR` for a project with its own lockfile',
  });
}

async function withoutDev(set: PinSet, { omit, workspaces }: ExportSetOptions, session: Session): Promise<PinSet> {
  if (!omit?.includes('dev')) return set;
  const { dialect, context, environment } = session;
  const selection = {
    ...{ set, dialect, reporter: context.reporter, excluded: new Set<string>() },
    ...{ omitDev: true, isSubset: Boolean(workspaces?.length) },
    template: await templateOfText('', context.cwd, session),
    applies: await environment.platform(),
  };
  return selectPins(selection, false);
}

/** Takes names and versions from the file names of archives at URLs, where the ecosystem's tell them. */
function withNames(set: PinSet, { ecosystem }: Session): PinSet {
  return mapPins(set, (pin) => {
    const known = pin.source.kind === 'url' && pin.requirement ? ecosystem.identify(pin.requirement) : undefined;
    const name = pin.requirement?.name ?? known?.name ?? pin.name;
    return known ? { ...pin, name, packageName: name, version: pin.version ?? known.version } : pin;
  });
}

/** The pin of a line that names no package goes by its location until something tells the name. */
function refuseUnnamed({ pins }: PinSet): void {
  const unnamed = pins.find(
    ({ name, requirement }) => requirement?.name === null && name === pinOfRequirement(requirement, '').name,
  );
  if (!unnamed) return;
  throw new FreezeError('incomplete', `cannot tell the name of the package at ${unnamed.name}`, {
    place: unnamed.requirement?.place,
    hint: 'write the line as `NAME @ LOCATION`',
  });
}

/** The options of the set and of the flags. A registry that only a remote file names is refused, as in an install. */
async function trusted(set: PinSet, flags: SetOption[], { environment }: Session): Promise<SetOption[]> {
  const options = [...set.options, ...flags];
  const [untrusted] = await untrustedOptions(options, () => environment.configuredRegistries());
  if (untrusted) throw untrustedOptionError(untrusted);
  return options.map((option) => ({ ...option, remote: false }));
}

async function sbomOf(read: PinSet, { dir, name = 'frozen-set', session }: Writing): Promise<string> {
  const { environment, ecosystem, context } = session;
  const [, subject, version] = /^(@?[^@]+)(?:@([^@]+))?$/.exec(name) ?? [];
  if (!subject) throw new FreezeError('usage', `\`${name}\` is not a name`, { hint: 'write `--name shop@1.2.0`' });
  const graph = read.pins.every(({ edges }) => edges) ? read : await environment.lookUpEdges(read);
  refuseUnnamed(graph);
  if (graph !== read) warnIfIncomplete(graph, context);
  noteBundles(graph, context);
  const set = await withPatchHashes(await withHashes(graph, session), context);
  return formatCycloneDx(set, { name: subject, version }, { ecosystem, dir });
}

/** A lockfile's reader has said this itself. A peer may be missing on purpose. */
function warnIfIncomplete({ pins }: PinSet, { reporter }: Context): void {
  const missing = pins.flatMap(({ name, edges = [] }) =>
    edges.flatMap((edge) => (isUnmet(edge) && !isPeer(edge) ? `${edge.name} (for ${name})` : [])),
  );
  if (missing.length === 0) return;
  reporter.warn(`the set is incomplete: nothing provides ${someOf(missing, 3)}`, {
    hint: '`freeze lock` completes a set',
  });
}

function noteBundles({ pins }: PinSet, { reporter }: Context): void {
  const bundling = pins.filter(({ hasBundle }) => hasBundle).map(pinLabel);
  if (bundling.length > 0)
    reporter.notice(`the SBOM does not list the packages that these bundle: ${someOf(bundling, 3)}`);
}

async function withHashes(set: PinSet, { environment, context }: Session): Promise<PinSet> {
  const unhashed = set.pins.filter((pin) => pin.hashes.length === 0 && canHaveHash(pin));
  if (unhashed.length === 0) return set;
  const found = await environment.lookUpHashes(unhashed, set.options);
  const missing = unhashed.filter((pin) => !found.get(pin)?.length);
  if (missing.length > 0) {
    context.reporter.warn(`the SBOM has no hash for ${someOf(missing.map(pinLabel), 3)}`, {
      hint: 'a set that was frozen with `--hashes` needs no registry for them',
    });
  }
  return mapPins(set, (pin) => ({ ...pin, hashes: found.get(pin) ?? pin.hashes }));
}

function lockfileOf(set: PinSet, { output, session: { environment, context } }: Writing): Promise<string> {
  refuseUnnamed(set);
  const dir = realPath(output ? dirname(output.path) : context.cwd);
  return environment.formatLockfile!(set, { dir, name: output && basename(output.path) });
}
