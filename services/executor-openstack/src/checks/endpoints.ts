import { VimError } from '@refit/executor';
import { messageOf } from '@refit/runtime';
import { z } from 'zod';
import type { Project } from '../project.ts';

/** Makes one small listing of each service, and throws with all that is wrong. */
export async function checkEndpoints({ nova, neutron, glance, cinder }: Project): Promise<void> {
  const optional = (await cinder.isOffered()) ? { volumes: cinder } : undefined;
  const listings = Object.entries({ flavors: nova, networks: neutron, images: glance, ...optional }).map(
    ([path, api]) =>
      api.get(
        { name: `list ${path}`, path: [path], query: { limit: '1' } },
        z.object({ [path]: z.array(z.unknown()) }),
      ),
  );
  const problems = (await Promise.allSettled(listings)).flatMap((result) =>
    result.status === 'rejected' ? messageOf(result.reason) : [],
  );
  if (problems.length > 0) throw new VimError([...new Set(problems)].join(' '));
}
