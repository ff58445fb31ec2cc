import { groupBy, mapLimited } from '../../../model/collections.js';
import { FreezeError } from '../../../model/errors.js';
import { algorithmOf, hashesDisagree } from '../../../model/hashes.js';
import type { InstallRequest } from '../../../model/install.js';
import { pinLabel, stateOf } from '../../../model/pin.js';
import { someOf } from '../../../model/reporter.js';
import { isPinned } from '../../../model/requirement.js';
import { npmDialect } from '../dialect.js';
import { Constraints } from '../resolve/constraints.js';
import type { Current } from './current.js';
import { findGaps, type GapRules, incomplete } from './gaps.js';
import { hasOption, type Job } from './job.js';
import { isSamePlace } from './located.js';
import { type Copy, PinTree, slotOf } from './pin-tree.js';
import { readWanted, type Request, type Wanted } from './wanted.js';

/** What an environment is to hold. */
export interface Target {
  tree: PinTree;
  foreign: Copy[];
  legacyPeerDeps: boolean;
}

const GLOBAL_TOOLS = ['npm', 'corepack', 'freeze-requirements'];
const PARALLEL_FETCHES = 32;

/** A complete set is its own plan. Anything else is resolved, starting from the pins given and installed. */
export async function decide(request: InstallRequest, current: Current, job: Job): Promise<Target> {
  const { exact, upgrade } = request;
  const mustBeWhole = exact || hasOption(job, 'require-hashes');
  if (mustBeWhole) refuseUnpinned(job, exact);
  const wanted = await readWanted(job, { copies: current.installed, isFreed: () => upgrade });
  if (mustBeWhole) refuseRequests(wanted, exact);
  if (hasOption(job, 'require-hashes')) refuseUnhashed(wanted);
  const installed = new Map(current.installed.map((copy) => [slotOf(copy), copy]));
  const open = wanted.requests.filter((one) => upgrade || !takeInstalled(one, installed, wanted));
  const given = new PinTree(wanted.pins, job.dir);
  reportHomeless(given, job);
  const legacy = hasOption(job, 'legacy-peer-deps');
  const constraints = new Constraints(job.set.requirements, job.applies);
  const hasOpenRules = wanted.requests.length > 0 && Object.keys(job.set.overrides).length > 0;
  if (exact) constraints.refuseViolations(given.copies);

  let isFrozen = false;
  if (open.length === 0 && !hasOpenRules) {
    await fetchAll(given.copies, installed, job);
    const rules = rulesFor(wanted.foreign, legacy, !exact && !job.settings.omitDev);
    const isUnchanged =
      given.copies.every((copy) => !copy.editable && copy.at) && given.copies.length === installed.size;
    const isVouchedFor = isUnchanged && current.record?.isComplete && (legacy || !current.legacyPeerDeps);
    const gaps = isVouchedFor
      ? []
      : findGaps(given, rules).filter(
          ({ edge, found }) => !exact || found || edge.kind !== 'optional' || rules.foreign.has(edge.name),
        );
    if (mustBeWhole && gaps.length > 0)
      throw incomplete(gaps, '`freeze lock` completes a set, and `freeze install` resolves what it lacks');
    isFrozen = gaps.length === 0 && wanted.requests.length === 0;
  }

  const others = current.installed.filter((copy) => !exact || (job.global && GLOBAL_TOOLS.includes(topName(copy))));
  const tree = overlay(
    given,
    others.filter((copy) => job.applies(copy.marker) || copy.direct),
    { isFrozen, dir: job.dir },
  );
  const taken = new Set([...tree.copies, ...wanted.foreign].map(slotOf));
  const stale = exact ? [] : [...current.foreign, ...others.filter((copy) => !job.applies(copy.marker))];
  const remaining = stale.filter((copy) => !taken.has(slotOf(copy)));
  const foreign = [
    ...wanted.foreign,
    ...remaining.filter((copy) => !job.applies(copy.marker)).map((copy) => ({ ...copy, at: undefined })),
  ];
  const legacyPeerDeps = legacy || (!exact && current.legacyPeerDeps);
  const isSettled = (): boolean =>
    (isFrozen && tree.copies.length === given.copies.length) ||
    findGaps(tree, rulesFor(foreign, legacyPeerDeps, !job.settings.omitDev)).length === 0;
  const changesPlatform = remaining.some((copy) => job.applies(copy.marker));
  if (
    exact ||
    (open.length === 0 && !hasOpenRules && !changesPlatform && constraints.admitsAll(tree.copies) && isSettled())
  ) {
    return { tree, foreign, legacyPeerDeps };
  }

  const { resolveTree } = await import('../resolve/index.js');
  const preferred = [...wanted.beaten, ...current.installed, ...remaining];
  const resolved = await resolveTree(
    {
      seeds: [...tree.copies, ...foreign],
      requests: open,
      preferred,
      constraints,
      legacyPeerDeps,
      isFreed: (name) => upgrade && open.some((one) => one.name === name),
      keepsLeftovers: true,
    },
    job,
  );
  const here = resolved.copies.filter((copy) => job.applies(copy.marker));
  const result = new PinTree(here, job.dir);
  await fetchAll(result.copies, installed, job);
  return {
    tree: result,
    foreign: resolved.copies.filter((copy) => !job.applies(copy.marker)),
    legacyPeerDeps: resolved.legacyPeerDeps,
  };
}

function rulesFor(foreign: Copy[], legacyPeerDeps: boolean, dev: boolean): GapRules {
  return { foreign: groupBy(foreign, (copy) => copy.name), legacyPeerDeps, dev };
}

/** What is installed and meets a range stays. */
function takeInstalled({ name, under, lines }: Request, installed: Map<string, Copy>, wanted: Wanted): boolean {
  const copy = installed.get(slotOf({ name, under }));
  const [line] = lines;
  const isTag = lines.some(({ specifier }) => /^@[A-Za-z]/.test(specifier) && !/^@(?:v\d|[xX]\b)/.test(specifier));
  const meets = (one: Request['lines'][number]): boolean =>
    copy?.version != null && npmDialect.admits(one, copy.version) && (one.aliasOf ?? name) === copy.realName;
  if (!copy || !line || isTag || !lines.every(meets)) return false;
  const allowScripts = lines.some((one) => one.allowScripts);
  const override = copy.override || lines.some((one) => one.override);
  wanted.pins.push({
    ...copy,
    direct: true,
    allowScripts,
    override,
    requirement: { ...line, leftOut: [], preference: true },
    asked: lines,
  });
  return true;
}

/** The given pins, and around them what is installed. A frozen set speaks for all that is nested in its packages. */
function overlay(given: PinTree, installed: Copy[], { isFrozen, dir }: { isFrozen: boolean; dir: string }): PinTree {
  if (installed.length === 0) return given;
  const before = new PinTree(installed, dir);
  const replacedHosts = new Set<string>();
  const kept: Copy[] = [];
  for (const copy of before.copies) {
    const rival = given.get(copy.name, copy.under);
    const isSame = rival !== undefined && isSameCode(rival, copy);
    if (isSame)
      Object.assign(rival, {
        direct: rival.direct || copy.direct,
        override: rival.override || (!isFrozen && copy.override),
      });
    const isGone = replacedHosts.has(copy.under) || (rival !== undefined && (isFrozen || !isSame));
    if (isGone) replacedHosts.add(before.hostOf(copy) ?? '\0');
    else if (!rival) kept.push(copy);
  }
  return new PinTree([...given.copies, ...kept], dir);
}

export function isSameCode(a: Copy, b: Copy): boolean {
  if (a.editable || b.editable) return a.editable === b.editable && a.folder === b.folder;
  const isSameState =
    a.source.kind === 'registry'
      ? a.realName === b.realName && a.version === b.version
      : a.source.kind !== 'vcs' || stateOf(a) === stateOf(b);
  return isSameState && isSamePlace(a.source, b.source);
}

/** Gives each copy its manifest: from the disk if it can stay as it is, else with its content from the store. */
async function fetchAll(copies: Copy[], installed: Map<string, Copy>, job: Job): Promise<void> {
  const { reporter } = job.context;
  const missing = copies.filter((copy) => {
    if (job.settings.allowScripts?.some((name) => name === copy.name || name === copy.realName))
      copy.allowScripts = true;
    const old = installed.get(slotOf(copy));
    copy.at = old && canStay(copy, old) ? old.at : undefined;
    if (!old || !copy.at) return !copy.editable;
    Object.assign(copy, { built: old.built, hashes: old.hashes, manifest: copy.manifest ?? old.manifest });
    return false;
  });
  let done = 0;
  let isAnnounced = false;
  job.fetcher.onDownload = () => {
    if (!isAnnounced) reporter.progress('Fetching packages', 0, missing.length);
    isAnnounced = true;
  };
  await mapLimited(missing, PARALLEL_FETCHES, async (copy) => {
    if (copy.content === undefined || copy.hashes.length > 0) copy.content = await job.fetcher.contentOf(copy);
    copy.manifest = copy.content.manifest;
    copy.built = undefined;
    done++;
    if (isAnnounced) reporter.progress(`Fetching ${copy.name}`, done, missing.length);
  });
}

function canStay(copy: Copy, old: Copy): boolean {
  if (!isSameCode(copy, old)) return false;
  if (copy.editable) return true;
  const hashes = copy.content && copy.source.kind !== 'vcs' ? [...copy.hashes, copy.content.integrity] : copy.hashes;
  const isChecked =
    copy.hashes.length === 0 ||
    copy.hashes.some((hash) => old.hashes.some((other) => algorithmOf(other) === algorithmOf(hash)));
  const isStale =
    hashesDisagree(copy.hashes, old.hashes) ||
    hashesDisagree(hashes.slice(-1), copy.content ? old.hashes : []) ||
    (copy.source.kind === 'path' && old.hashes.length === 0);
  return (
    isChecked &&
    !isStale &&
    !(copy.allowScripts && !old.built && (old.hasScripts !== false || copy.source.kind === 'vcs'))
  );
}

function topName({ name, under }: Copy): string {
  return /^(?:@[^/]*\/)?[^/]*/.exec(under || name)?.[0] ?? name;
}

function reportHomeless({ homeless }: PinTree, { context, applies, set }: Job): void {
  const elsewhere = new Set(set.requirements.flatMap(({ name, marker }) => (applies(marker) ? [] : name)));
  const lost = homeless.filter(({ under }) => !under.split(/:|(?<!@[^/]*)\//).some((name) => elsewhere.has(name)));
  if (lost.length === 0) return;
  context.reporter.notice(
    `nested pins whose host is not pinned here are given up: ${someOf(
      lost.map((copy) => `${pinLabel(copy)} under ${copy.under}`),
      3,
    )}`,
  );
}

/** A branch is refused before anything is fetched or moved, unless another line gives its commit. */
function refuseUnpinned({ set, applies }: Job, exact: boolean): void {
  const lines = set.requirements.filter(
    (line) => !line.constraint && line.source.kind === 'vcs' && applies(line.marker),
  );
  const loose = lines.find(
    (line) =>
      !isPinned(line) &&
      !lines.some(
        (other) =>
          isPinned(other) &&
          (isSamePlace(other.source, line.source) || (line.name !== null && other.name === line.name)),
      ),
  );
  if (loose) refuseRequests({ requests: [{ name: loose.text, under: '', lines: [loose] }] }, exact);
}

function refuseRequests({ requests }: Pick<Wanted, 'requests'>, exact: boolean): void {
  const lines = requests.flatMap((request) => request.lines.filter(({ group }) => group !== 'optional'));
  if (lines.length === 0) return;
  throw new FreezeError(
    'incomplete',
    `${exact ? '`sync`' : '`--require-hashes`'} needs a frozen set, but these are not pinned: ${someOf(lines.map((line) => line.text))}`,
    {
      place: lines[0]?.place,
      hint: `freeze the set first, with \`freeze lock${exact ? '' : ' --hashes'}\``,
    },
  );
}

function refuseUnhashed({ pins }: Wanted): void {
  const unhashed = pins.filter((copy) => copy.hashes.length === 0 && !copy.editable && copy.source.kind !== 'vcs');
  if (unhashed.length === 0) return;
  throw new FreezeError(
    'integrity',
    `\`--require-hashes\` is on, but these have no hash: ${someOf(unhashed.map(pinLabel))}`,
    {
      place: unhashed[0]?.requirement?.place,
      hint: 'freeze the set with `--hashes`',
    },
  );
}
