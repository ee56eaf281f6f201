import type { Problem } from '@refit/model';
import type { JSX } from 'preact';

export function ErrorNotice({ message }: { message?: string }): JSX.Element | null {
  if (message === undefined) return null;
  return (
    <p class="notice bad" role="alert">
      {message}
    </p>
  );
}

/** Drops the part of a path that only leads to the deployment. */
export function shortPath(path: string, keepDeployment = false): string {
  const below = path.replace(
    /^\/esc_datamodel\/tenants\/tenant\[name=('[^']*'|"[^"]*")\]\/deployments\//,
    '',
  );
  return keepDeployment ? below : below.replace(/^deployment\[name=('[^']*'|"[^"]*")\]\//, '');
}

export function Problems({
  problems,
  tone,
}: {
  problems: readonly Problem[];
  tone: 'bad' | 'busy';
}): JSX.Element {
  return (
    <>
      {problems.map(({ path, message, line, column }) => (
        <p key={path + message} class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
          {message}
          <code>
            {[line && `line ${line}, column ${column}`, path !== '/' && shortPath(path)]
              .filter(Boolean)
              .join(' · ')}
          </code>
        </p>
      ))}
    </>
  );
}
