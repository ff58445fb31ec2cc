// Words an audit for a terminal and for a pull request.
import type { Chain } from '../diff/chains.js';
import { BUDGET, code, text } from '../diff/markdown.js';
import { placeLabel } from '../model/errors.js';
import { shortRevision } from '../model/package.js';
import type { Audit, AuditedAdvisory, AuditedPackage, Fix } from '../operations/audit.js';
import { type Paint, printable, type Style } from '../text/plain-text.js';
import { counted, someOf } from '../text/wording.js';

const CHAINS_SHOWN = 3;
const STYLES: Record<AuditedAdvisory['severity'], Style> = {
  critical: 'red',
  high: 'red',
  moderate: 'yellow',
  unknown: 'yellow',
  low: 'cyan',
  info: 'cyan',
};

/** Marks a piece of a sentence that comes from a package or a file. */
type Quote = (piece: string) => string;

export function auditText(audit: Audit, paint: Paint): string[] {
  const blocks = audit.packages.flatMap((one) => [
    paint('bold', printable(label(one))),
    ...one.advisories.flatMap((advisory) => advisoryLines(advisory, one, paint)),
    ...chainsOf(one, printable).map((chain) => `  Chain: ${chain}`),
    ...(one.fix ? [`  Fix: ${fixOf(one.fix, one, printable)}`] : []),
    '',
  ]);
  return [...blocks, ...notCoveredOf(audit, printable), summaryOf(audit)];
}

function advisoryLines(advisory: AuditedAdvisory, owner: AuditedPackage, paint: Paint): string[] {
  const { id, severity, status, title, url, fix } = advisory;
  const grade = severity === 'unknown' ? '' : `${paint(status === 'accepted' ? 'dim' : STYLES[severity], severity)}  `;
  const hasOwnFix = fix.version !== owner.fix?.version;
  const details = [
    noteOf(advisory, printable),
    hasOwnFix && `Fix: ${fixOf(fix, owner, printable)}`,
    url && paint('dim', printable(url)),
  ];
  return [
    `  ${grade}${printable(id)}  ${printable(title)}`.trimEnd(),
    ...details.flatMap((line) => (line ? `    ${line}` : [])),
  ];
}

export function auditMarkdown(audit: Audit): string {
  const head = [`### Audit: ${summaryOf(audit)}`, ...notCoveredOf(audit, code).map((line) => `> ${line}`)];
  const blocks: string[] = [];
  let room = BUDGET - Buffer.byteLength(head.join('\n\n'));
  for (const one of audit.packages) {
    const block = packageMarkdown(one);
    room -= Buffer.byteLength(block) + 2;
    if (room < 0) break;
    blocks.push(block);
  }
  const left = audit.packages.length - blocks.length;
  if (left > 0) blocks.push(`${counted(left, 'package')} did not fit here; \`freeze audit\` prints them all.`);
  return `${[...head, ...blocks].join('\n\n')}\n`;
}

function packageMarkdown(one: AuditedPackage): string {
  const rows = one.advisories.map((advisory) => {
    const { id, url, severity, title, fix } = advisory;
    const name = url && /^https:\/\/[\w./-]+$/.test(url) ? `[${code(id)}](${url})` : code(id);
    const summary = [title && text(title), noteOf(advisory, text)].filter(Boolean).join('<br>');
    return `| ${name} | ${severity} | ${summary} | ${fix.version === null ? fix.status : code(fix.version)} |`;
  });
  const facts = [
    ...chainsOf(one, code).map((chain) => `- Chain: ${chain}`),
    ...(one.fix ? [`- Fix: ${fixOf(one.fix, one, code)}`] : []),
  ];
  const table = ['| Advisory | Severity | Summary | Fixed in |', '| --- | --- | --- | --- |', ...rows];
  return [`#### ${code(label(one))}`, table.join('\n'), facts.join('\n')].join('\n\n');
}

function label({ name, version }: { name: string; version: string | null }): string {
  return version === null ? name : `${name} ${shortRevision(version)}`;
}

function noteOf({ status, note }: AuditedAdvisory, quote: Quote): string | undefined {
  if (!note) return undefined;
  const terms = `until ${note.until} in ${quote(placeLabel(note))}`;
  return `${status === 'expired' ? `Expired: it was accepted ${terms}` : `Accepted ${terms}`} (${quote(note.reason)})`;
}

function chainsOf({ chains }: AuditedPackage, quote: Quote): string[] {
  const wordsOf = ({ steps, askedBy }: Chain): string => {
    const line = askedBy ? ` (${quote(placeLabel(askedBy))})` : '';
    if (steps.length > 1) return steps.map((step) => quote(label(step))).join(' > ') + line;
    return askedBy ? `asked for directly${line}` : 'no package is known to need it';
  };
  const shown = chains.length > CHAINS_SHOWN + 1 ? chains.slice(0, CHAINS_SHOWN) : chains;
  const more = chains.length > shown.length ? [`and ${chains.length - shown.length} more (see \`freeze why\`)`] : [];
  return [...shown.map(wordsOf), ...more];
}

function fixOf({ version, status, admitted, excludedBy }: Fix, { ranges }: AuditedPackage, quote: Quote): string {
  if (version === null)
    return status === 'none' ? 'no version is known to mend it' : 'not known, since the versions could not be listed';
  if (admitted) return `${quote(version)}, which the ranges admit`;
  const excluding = excludedBy.map(({ by, range }) => `${quote(range ?? '')} of ${quote(by)}`);
  if (admitted === false) return `${quote(version)}, which is outside ${someOf(excluding, 3)}`;
  const unknown = ranges.flatMap(({ by, range }) => (range === null ? quote(by) : []));
  return `${quote(version)}, but it is not known whether these admit it: ${someOf(unknown, 3)}`;
}

function notCoveredOf({ notCovered }: Audit, quote: Quote): string[] {
  return [...Map.groupBy(notCovered, ({ reason }) => reason)].map(
    ([reason, group]) => `Not audited (${reason}): ${group.map((one) => quote(label(one))).join(', ')}`,
  );
}

function summaryOf({ packages, notCovered, audited, findings, accepted, belowLevel }: Audit): string {
  const affected = packages.filter(({ fix }) => fix !== null).length;
  const total = counted(audited, 'package');
  const main =
    findings > 0
      ? `${findings} ${findings === 1 ? 'advisory' : 'advisories'} in ${affected} of ${total}`
      : `No ${accepted + belowLevel > 0 ? 'open' : 'known'} advisory in ${total}`;
  const counts = { accepted, 'below the level': belowLevel, 'not audited': notCovered.length };
  const rest = Object.entries(counts).flatMap(([what, count]) => (count > 0 ? `${count} ${what}` : []));
  return `${[main, ...rest].join('; ')}.`;
}
