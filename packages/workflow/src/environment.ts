import type { VimType } from '@refit/messages';

/** The part of the operator's configuration that decisions depend on. */
export interface Environment {
  /** The first is the default. */
  readonly vims: readonly { readonly id: string; readonly type: VimType; readonly simulated: boolean }[];
  readonly collectors: Readonly<Record<string, unknown>>;
  readonly limits: {
    readonly vms_per_group: number;
    readonly groups_per_deployment: number;
    readonly vms_per_deployment: number;
    readonly queued_requests: number;
    readonly steps_in_flight: number;
    readonly step_seconds: number;
    readonly retry_seconds: number;
    readonly resend_seconds: number;
  };
}
