import type { Availability, PlannedStep, Result } from '@refit/messages';
import type { Problem } from '@refit/model';
import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { type Api, type Query, requestPathOf } from '../api.ts';
import { pause, useAction } from '../hooks.ts';
import { goTo } from '../routes.ts';
import { Diff } from './diff.tsx';
import { ErrorNotice, Problems } from './problems.tsx';
import { ShortNames } from './short-names.tsx';
import { Steps } from './steps.tsx';

/** A request that has not been applied yet. */
export interface DraftRequest {
  readonly title: string;
  readonly path: string;
  readonly body: string | object;
  readonly query?: Query;
  /** Offered in place of `body` if the request is rejected for want of `force`. */
  readonly forcedBody?: object;
  /** Sees the plan, or the refusal to apply it, and gives what is to be shown. */
  onResult?(result: Result): Result;
}

interface Props {
  readonly api: Api;
  readonly draft: DraftRequest;
  readonly isOperator: boolean;
  onAccepted(): void;
  onClose?(): void;
  onShow?(problem: Problem): void;
}

/**
 * Every change in the console goes through this. It shows a dry run first, and applies the request only if its
 * plan and the revision are still the same.
 */
export function PlanPreview({ api, draft, isOperator, onAccepted, onClose, onShow }: Props): JSX.Element {
  const card = useRef<HTMLElement>(null);
  const [{ plan, error }, setState] = useState<{ plan?: Result; error?: string }>({});
  const applying = useAction();
  const [forced, setForced] = useState<DraftRequest>();
  const body = (forced === draft && draft.forcedBody) || draft.body;
  const show = (result: Result): void => setState({ plan: draft.onResult?.(result) ?? result });

  useEffect(() => {
    let current = true;
    setState({});
    card.current?.focus();
    api.post<Result>(draft.path, body, { ...draft.query, dry_run: true }).then(
      (result) => current && show(result),
      (thrown: Error) => current && setState({ error: thrown.message }),
    );
    return () => {
      current = false;
    };
  }, [api, draft, body]);

  async function apply({ revision, plan_id, deployments: [deployment] }: Result): Promise<void> {
    const query = { ...draft.query, if_revision: revision, if_plan: plan_id };
    let result = await api.post<Result>(draft.path, body, query);
    // The page is left only once the request is accepted, so that a refusal does not cost the user their text.
    while (!result.accepted && (result.status === 'queued' || result.status === 'running')) {
      await pause(150);
      result = await api.get<Result>(requestPathOf(result.id));
    }
    if (!result.accepted || !deployment) return show(result);
    onAccepted();
    goTo({ page: 'deployment', deployment, request: result.id });
  }

  const applicable = plan?.status === 'planned' && plan.changes.length + plan.steps.length > 0;
  const needsForce = draft.forcedBody && plan?.problems.some(({ message }) => /\bforce\b/.test(message));
  return (
    <section
      ref={card}
      class="card proposal"
      aria-label={draft.title}
      tabIndex={-1}
      onKeyDown={({ key }) => key === 'Escape' && onClose?.()}
    >
      <h2>
        <ShortNames text={draft.title} />
      </h2>
      {!plan && !error && <p class="quiet">Planning, and checking with the VIM…</p>}
      {plan && <PlanBody plan={plan} onShow={onShow} />}
      <ErrorNotice message={error ?? applying.error} />
      <div class="actions">
        {applicable && isOperator && (
          <button
            type="button"
            class="primary"
            aria-busy={applying.busy}
            onClick={() => applying.run(() => apply(plan))}
          >
            Apply
          </button>
        )}
        {needsForce && (
          <button type="button" onClick={() => setForced(draft)}>
            Plan it with force
          </button>
        )}
        {onClose && (
          <button type="button" onClick={onClose}>
            Close
          </button>
        )}
        {applicable && <span class="quiet">{impactSummary(plan.steps)}</span>}
      </div>
    </section>
  );
}

function PlanBody({
  plan: { status, problems, warnings, changes, steps, drift, deployments, availability = [], plan_id },
  onShow,
}: { plan: Result } & Pick<Props, 'onShow'>): JSX.Element {
  const findings = (drift ?? []).map(({ message }) => ({ path: '/', message }));
  const idle = status === 'planned' && changes.length + steps.length + findings.length === 0;
  return (
    <>
      <Problems problems={problems} tone="bad" onShow={onShow} />
      <Problems problems={[...findings, ...warnings]} tone="busy" onShow={onShow} />
      {idle && (
        <p class="notice good">
          {drift ? 'No drift: the VIM agrees with the record.' : 'Nothing would change.'}
        </p>
      )}
      {status === 'planned' && changes.length > 0 && (
        <Diff changes={changes} several={deployments.length > 1} />
      )}
      {status === 'planned' && steps.length > 0 && <Steps steps={steps} />}
      {status === 'planned' && availability.length > 0 && <StayingUp groups={availability} />}
      {status === 'planned' && !idle && plan_id && (
        <p class="quiet">
          Plan <code>{plan_id}</code>
        </p>
      )}
    </>
  );
}

function StayingUp({ groups }: { groups: readonly Availability[] }): JSX.Element {
  return (
    <ul aria-label="Availability">
      {groups.map(({ vm_group, serving, stay_up }) => (
        <li key={vm_group} class={serving > 0 && stay_up === 0 ? 'failure' : undefined}>
          <strong>{vm_group}</strong>: {stay_up} of {serving} serving {serving === 1 ? 'VM' : 'VMs'} will stay
          up
        </li>
      ))}
    </ul>
  );
}

function impactSummary(steps: readonly PlannedStep[]): string {
  const vms = (impact: PlannedStep['impact']): number =>
    steps.filter((step) => step.vm && step.impact === impact).length;
  return `VMs: ${vms('creates')} to create, ${vms('interrupts')} to interrupt, ${vms('removes')} to delete`;
}
