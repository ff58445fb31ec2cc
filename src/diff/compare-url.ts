import { hasFixedRevision, repositoryKey, type Source } from '../model/source.js';

const PAGES: Record<string, (from: string, to: string) => string> = {
  'github.com': (from, to) => `compare/${from}...${to}`,
  'gitlab.com': (from, to) => `-/compare/${from}...${to}`,
  'codeberg.org': (from, to) => `compare/${from}...${to}`,
  'bitbucket.org': (from, to) => `branches/compare/${to}%0D${from}`,
};

/** The page that shows what lies between two commits of one repository on a known host. */
export function compareUrl(from: Source, to: Source): string | undefined {
  if (from.kind !== 'vcs' || to.kind !== 'vcs' || to.vcs !== 'git' || from.revision === to.revision) return undefined;
  const repository = repositoryKey(to.url.storable);
  const host = repository.slice(0, repository.indexOf('/'));
  const isPlain = /^[\w./-]+$/.test(repository) && hasFixedRevision(from) && hasFixedRevision(to);
  if (!isPlain || repository !== repositoryKey(from.url.storable) || !Object.hasOwn(PAGES, host)) return undefined;
  return `https://${repository}/${PAGES[host]?.(from.revision as string, to.revision as string)}`;
}
