import type { Problem } from '@refit/model';
import type { Site } from './common.ts';
import type { Principal } from './requests.ts';

export interface Need {
  readonly to: 'read' | 'operate';
  readonly tenant: string;
  readonly sites?: readonly Site[];
}

/** An operator with no limits on tenants or projects. */
export function isAdministrator({ role, tenants, projects }: Principal): boolean {
  return role === 'operator' && !tenants && !projects;
}

/** The one access check, for HTTP, NETCONF and AMQP alike. Gives the reason for a refusal. */
export function denial(user: Principal, { to, tenant, sites = [] }: Need): Problem | undefined {
  const deny = (what: string): Problem => ({
    path: '/',
    code: 'access-denied',
    message: `User "${user.name}" may not ${what}. An administrator can allow it under "users" in the configuration.`,
  });
  if (user.tenants && !user.tenants.includes(tenant)) return deny(`use the tenant "${tenant}"`);
  if (to === 'operate' && user.role !== 'operator') return deny('make changes');
  for (const { vim, project } of sites) {
    const wanted = project === undefined ? vim : `${vim}/${project}`;
    const granted = user.projects?.some((grant) => grant === wanted || grant === `${vim}/*`) ?? true;
    if (!granted) return deny(`use the VIM project "${wanted}"`);
  }
  return undefined;
}
