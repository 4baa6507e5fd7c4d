import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';

interface DialogProps {
  label: string;
  class?: string;
  onClose: () => void;
  /** For a dialog in which there is nothing to lose. */
  closesOnBackdrop?: boolean;
  children: ComponentChildren;
}

/** Open while it is mounted. The browser traps the focus, and closes it on Escape. */
export function Dialog({ label, onClose, closesOnBackdrop, ...rest }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    // Closing, unlike removing, gives the focus back.
    return () => element?.close();
  }, []);
  const closeOnBackdrop = ({ target }: MouseEvent): void => {
    if (closesOnBackdrop && target === dialog.current) onClose();
  };
  return (
    <dialog
      ref={dialog}
      aria-label={label}
      onClose={onClose}
      onMouseDown={closeOnBackdrop}
      {...rest}
    />
  );
}
