import { HugePagesError } from '../../common/errors';

/** An errno name, or the signal that a memory access ended with. `SIGKILL` comes from the out-of-memory killer. */
export type Errno =
  | 'EACCES'
  | 'EAGAIN'
  | 'EBADF'
  | 'EBUSY'
  | 'EFAULT'
  | 'EFBIG'
  | 'EINVAL'
  | 'EMFILE'
  | 'ENOENT'
  | 'ENOMEM'
  | 'EOPNOTSUPP'
  | 'ESRCH'
  | 'SIGBUS'
  | 'SIGKILL'
  | 'SIGSEGV';

/** The modelled kernel refused a call, as the real one would. Its code is `ERR_HUGEPAGES_KERNEL`. */
export class KernelError extends HugePagesError {
  override readonly name = 'KernelError';

  constructor(
    readonly errno: Errno,
    why: string,
  ) {
    super('ERR_HUGEPAGES_KERNEL', `${errno}: ${why}`);
  }
}
