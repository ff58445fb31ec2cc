# Installed as sitecustomize. In a pip that is changing its environment, each call that changes a file there is one step.
# PIP_FAULT is "KIND STEP": "full" fails that step and every later one that needs space, and the other kinds send a
# signal to pip, to freeze or to both. PIP_STEPS names a file that counts the steps across several runs of pip.
# A signal's STEP may be the end of a path, since each release of pip takes another number of steps to get there.
import errno
import os
import signal
import sys
import time

kind, _, fault_at = os.environ.get('PIP_FAULT', 'none 0').partition(' ')
counter = os.environ.get('PIP_STEPS')


def on_event(event, args):
    needs_space = event == 'os.mkdir' or (event == 'open' and args[2] & (os.O_WRONLY | os.O_RDWR))
    if not needs_space and event not in ('os.rename', 'os.remove', 'os.rmdir'):
        return
    path = str(args[0])
    if not path.startswith(sys.prefix) or '__pycache__' in path or (event == 'os.mkdir' and os.path.exists(path)):
        return
    with open(counter, 'a') as steps:
        steps.write('.')
    step = os.path.getsize(counter)
    if kind == 'full' and step >= int(fault_at) and needs_space:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)
    if kind == 'full' or not (step == int(fault_at) if fault_at.isdigit() else path.endswith(fault_at)):
        return
    freeze = int(os.listdir(os.path.join(sys.prefix, '.freeze-lock'))[0].split('-')[0])
    if kind != 'kill-pip':
        os.kill(freeze, signal.SIGTERM if kind == 'stop-freeze' else signal.SIGKILL)
    if kind in ('kill-pip', 'kill-both'):
        os.kill(os.getpid(), signal.SIGKILL)
    # A pip that is left running says so.
    time.sleep(20)
    open(counter + '.outlived', 'w').close()


if counter:
    sys.addaudithook(on_event)
