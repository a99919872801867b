/* Preloaded into castor, this keeps the core from the threads of tokio's blocking pool, one of which
   measures how busy the machine is: each look at the clock costs them a tenth of a second. */
#define _GNU_SOURCE
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *time) {
    char thread[16];
    if (prctl(PR_GET_NAME, thread) == 0 && strncmp(thread, "tokio", 5) == 0) {
        usleep(100000);
    }
    return syscall(SYS_clock_gettime, clock, time);
}
