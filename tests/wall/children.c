// What a PD's children may get up to. Each process ends by itself within a minute.
#define _GNU_SOURCE
#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static void linger(void) {
  alarm(60);
  for (;;) pause();
}

static void spin(int ms) {
  alarm(60);
  while (clock() < (long)ms * CLOCKS_PER_SEC / 1000) {}
}

static void *hold(void *mebibytes) {
  size_t size = (size_t)mebibytes << 20;
  memset(malloc(size), 1, size);
  linger();
}

int main(int count, char **words) {
  const char *mode = words[1];
  if (!strcmp(mode, "daemon")) {
    if (fork()) return 0;
    setsid();
    setpgid(0, 0);
    if (fork()) return 0;
    prctl(PR_SET_PDEATHSIG, 0);
    signal(SIGHUP, SIG_IGN);
    signal(SIGTERM, SIG_IGN);
    dprintf(1, "daemon %d\n", getpid());
    linger();
  } else if (!strcmp(mode, "spin")) {
    spin(60000);
  } else if (!strcmp(mode, "relay")) {
    // Nobody waits for these, and none lives long.
    signal(SIGCHLD, SIG_IGN);
    for (int i = 0; i < 2000; i++) {
      if (!fork()) return spin(15), 0;
      usleep(30000);
    }
  } else if (!strcmp(mode, "hoard")) {
    for (int i = 0; i < 4; i++) if (!fork()) hold((void *)30);
    linger();
  } else if (!strcmp(mode, "headless")) {
    pthread_t thread;
    pthread_create(&thread, NULL, hold, (void *)150);
    pthread_exit(NULL);
  } else if (!strcmp(mode, "stash")) {
    // A shared page keeps its contents when it leaves the process's own count.
    size_t step = 4 << 20, size = 40 * step, at = 0;
    char *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    for (; pages != MAP_FAILED && at < size; at += step) {
      madvise(memset(pages + at, 1, step), step, MADV_DONTNEED);
    }
    dprintf(1, "stashed %zu\n", at);
  } else if (!strcmp(mode, "tables")) {
    // Each page is given back, and the page of page tables that it took is not.
    size_t step = 2 << 20, size = 40000 * step;
    char *pages = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    madvise(pages, size, MADV_NOHUGEPAGE);
    for (size_t at = 0; at < size; at += step) madvise(pages + at + pages[at], 1, MADV_DONTNEED);
    linger();
  } else if (!strcmp(mode, "many")) {
    int made = 0;
    for (pid_t child; made < 300 && (child = fork()) >= 0; made++) if (!child) linger();
    dprintf(1, "made %d\n", made);
  } else if (!strcmp(mode, "descriptors")) {
    struct stat found, null;
    stat("/dev/null", &null);
    int open = 0;
    for (int fd = 3; fd < 1024; fd++) open += !fstat(fd, &found) && found.st_rdev != null.st_rdev;
    dprintf(1, "descriptors %d\n", open);
  }
}
