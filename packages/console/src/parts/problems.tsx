import type { Problem } from '@refit/model';
import type { JSX } from 'preact';
import { ShortNames } from './short-names.tsx';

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

interface Props {
  readonly problems: readonly Problem[];
  readonly tone: 'bad' | 'busy';
  /** Given where the text that the problems are in is on the page. */
  onShow?(problem: Problem): void;
}

export function Problems({ problems, tone, onShow }: Props): JSX.Element {
  return (
    <>
      {problems.map((problem) => {
        const { path, message, line, column } = problem;
        const place = line && `line ${line}, column ${column}`;
        return (
          <p key={path + message} class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
            <ShortNames text={message} />
            <code>
              {place && onShow ? (
                <button type="button" class="link" onClick={() => onShow(problem)}>
                  {place}
                </button>
              ) : (
                place
              )}
              {place && path !== '/' && ' · '}
              {path !== '/' && shortPath(path)}
            </code>
          </p>
        );
      })}
    </>
  );
}
