import type { Objections } from '@refit/executor';
import { SoapFault } from './soap/fault.ts';
import type { MoRef } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

export interface Need {
  readonly privileges: readonly string[];
  /** A privilege on any one of these will do. */
  readonly on: readonly MoRef[];
  /** Completes "on …". */
  readonly where: string;
  /** It is needed on a VM that does not exist yet, and a permission may reach that in ways that cannot be asked about. */
  readonly inherited?: boolean;
  /** What happens without it, if the work can go on. */
  readonly otherwise?: string;
}

/** Notes each privilege that vCenter says the connector's user lacks. */
export async function checkPrivileges(
  { session }: Vcenter,
  needs: readonly Need[],
  objections: Objections,
): Promise<void> {
  const entity = [...new Map(needs.flatMap(({ on }) => on).map((ref) => [ref.id, ref])).values()];
  const privId = [...new Set(needs.flatMap(({ privileges }) => privileges))];
  if (entity.length === 0) return;
  const { returned } = await session
    .run((login) =>
      login.send({
        method: 'HasPrivilegeOnEntities',
        on: login.service('authorizationManager'),
        with: { entity, sessionId: login.key, privId },
        purpose: "list the user's privileges",
      }),
    )
    .catch((thrown) => {
      // A user who may not ask may still have them all.
      if (thrown instanceof SoapFault && !thrown.transient) return { returned: [] };
      throw thrown;
    });
  const denied = new Set(
    returned.flatMap((each) =>
      each
        .all('privAvailability')
        .filter((answer) => !answer.get('isGranted').flag)
        .map((answer) => `${answer.get('privId').text} ${each.get('entity').text}`),
    ),
  );
  for (const { privileges, on, where, inherited, otherwise } of needs) {
    const lacking = privileges.filter((id) => on.every((ref) => denied.has(`${id} ${ref.id}`)));
    if (lacking.length === 0) continue;
    const reason = `The connector's user lacks ${lacking.join(', ')} on ${where}. Grant that in vCenter.`;
    objections.all.push(
      otherwise ? { reason: `${reason} ${otherwise}`, warning: true } : { reason, warning: inherited },
    );
  }
}
