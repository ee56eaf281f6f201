import type { Principal } from '@refit/messages';
import type { Config } from './config/config.ts';

export const ADMIN: Principal = { name: 'admin', role: 'operator' };

/** A user's rights, without their secrets. `admin` always exists, unless the configuration redefines it. */
export function principalNamed(config: Config, name: string): Principal | undefined {
  const user = config.users.find((candidate) => candidate.name === name);
  if (!user) return name === ADMIN.name ? ADMIN : undefined;
  return { name, role: user.role, tenants: user.tenants, projects: user.projects };
}
