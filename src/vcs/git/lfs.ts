// Fills in the files that Git LFS keeps. `git checkout` leaves them as pointers, since a download that fails inside it
// would leave half a checkout.
import { FreezeError } from '../../model/errors.js';
import { askGit, type Contact, git } from './command.js';

export async function pullLfsFiles(root: string, contact: Contact): Promise<void> {
  if (!(await wouldSmudge(root, contact))) return;
  const env = { ...contact.env, GIT_LFS_SKIP_SMUDGE: '0', GIT_LFS_FORCE_PROGRESS: '1' };
  // Files that were fetched before need no request, and so no login.
  const report = await git(root, ['lfs', 'checkout'], { env });
  // Without its clean filter, Git LFS writes nothing and still reports success.
  if (report.includes('Git LFS is not installed')) {
    throw new FreezeError('vcs', `${contact.remote.address} needs Git LFS, which is only partly set up`, {
      hint: 'run `git lfs install`',
    });
  }
  const hasPointers = /^\w+ - /m.test(await git(root, ['lfs', 'ls-files'], { env }));
  if (hasPointers) await git(root, ['lfs', 'pull'], { ...contact, env });
}

/** Whether a plain `git checkout` by this user would have fetched any file from LFS. */
async function wouldSmudge(root: string, { env, settings }: Contact): Promise<boolean> {
  if (/^(?:1|true|on|yes|t)$/i.test(process.env.GIT_LFS_SKIP_SMUDGE ?? '')) return false;
  const filter = await askGit(root, ['config', '--get-regexp', '^filter\\.lfs\\.(process|smudge)$']);
  if (!filter || filter.includes('--skip')) return false;
  return (await git(root, ['ls-files', '--', ':(attr:filter=lfs)'], { env, settings })) !== '';
}
