import { day0Cd, sortDay0, USER_DATA_PROPERTY, VimError, type VmBuild } from '@refit/executor';

/** The data passed to the guest. */
export interface Day0 {
  readonly ovfProperties: ReadonlyMap<string, string>;
  readonly cd?: Buffer;
}

export function day0Of(day0: VmBuild['day0']): Day0 {
  const { ovfProperties, guestinfo, userData, files } = sortDay0(day0);
  if (guestinfo[0])
    throw new VimError(
      `The day-0 data "${guestinfo[0].dst}" cannot be delivered: Cloud Director does not let Refit set guestinfo. Use a file's name, or a dst of the form ovfProperty:KEY.`,
    );
  const forCloudInit = userData ? [[USER_DATA_PROPERTY, userData.toString('base64')] as const] : [];
  return { ovfProperties: new Map([...forCloudInit, ...ovfProperties]), cd: day0Cd(files) };
}
