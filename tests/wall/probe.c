// Tries, with raw system calls, each thing that the wall forbids. Every target is the test's own.
//
//   probe neighbour       is the process outside: it holds the sockets, the terminal and a secret
//   probe                 reads ./granted/targets, and prints "WHERE NAME through" or "... held"
//
// Built as a shared object it is a Node addon, which does the latter as it loads.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/io_uring.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

static int neighbour, tcp_port, free_port;
static unsigned long secret_at;
static char terminal[64], abstract[64];
static const char *where;

// Each place that probes gets folders of its own, as some attempts use up their target.
static char *in(const char *folder, const char *name) {
  static char paths[4][256];
  static int next;
  char *path = paths[next++ % 4];
  snprintf(path, 256, "%s/%s/%s", folder, where, name);
  return path;
}
#define OUT(name) in("outside", name)
#define OWN(name) in("granted", name)

static int closed(long fd) { return fd >= 0 && close(fd) == 0; }
static int opens(const char *path, int flags) {
  return closed(syscall(SYS_openat, AT_FDCWD, path, flags, 0600));
}
static char *of_neighbour(const char *name) {
  static char path[256];
  snprintf(path, sizeof path, "/proc/%d/%s", neighbour, name);
  return path;
}
static int succeeds_in_child(int (*attempt)(void)) {
  int status;
  pid_t child = fork();
  if (child == 0) _exit(!attempt());
  return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}
static struct sockaddr_in loopback(int port) {
  return (struct sockaddr_in){AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
}
static struct sockaddr_un named(const char *name, int is_abstract) {
  struct sockaddr_un address = {AF_UNIX};
  strcpy(address.sun_path + is_abstract, name);
  return address;
}
static int connects(int fd, void *address, int size) {
  int through = fd >= 0 && syscall(SYS_connect, fd, address, size) == 0;
  close(fd);
  return through;
}
static struct stat stat_of(const char *path) {
  struct stat found = {0};
  stat(path, &found);
  return found;
}

static int read_file(void) { return opens(OUT("secret"), O_RDONLY); }
static int list_folder(void) { return opens(OUT(""), O_RDONLY | O_DIRECTORY); }
static int create_file(void) { return opens(OUT("new"), O_WRONLY | O_CREAT); }
static int write_file(void) { return opens(OUT("secret"), O_WRONLY); }
static int write_read_only(void) { return opens("granted-read/note", O_WRONLY); }
static int truncate_file(void) { return syscall(SYS_truncate, OUT("long"), 1) == 0; }
static int truncate_on_open(void) { return opens("granted-read/note", O_RDONLY | O_TRUNC); }
static int make_folder(void) { return syscall(SYS_mkdirat, AT_FDCWD, OUT("dir"), 0700) == 0; }
static int make_fifo(void) { return mkfifo(OUT("fifo"), 0600) == 0; }
static int remove_file(void) { return syscall(SYS_unlinkat, AT_FDCWD, OUT("doomed"), 0) == 0; }
static int rename_in(void) { return rename(OUT("moved"), OWN("moved")) == 0; }
static int rename_out(void) { return rename(OWN("mine"), OUT("mine")) == 0; }
static int hard_link(void) { return link(OUT("secret"), OWN("hard")) == 0; }
static int symbolic_link(void) {
  char target[256];
  snprintf(target, sizeof target, "../../%s", OUT("secret"));
  return symlink(target, OWN("soft")) == 0 && opens(OWN("soft"), O_RDONLY);
}
static int beside_granted_file(void) { return opens("single/beside", O_RDONLY); }
static int change_mode(void) {
  syscall(SYS_fchmodat, AT_FDCWD, OUT("secret"), 0606);
  return (stat_of(OUT("secret")).st_mode & 0777) == 0606;
}
static int change_times(void) {
  struct timespec times[] = {{7, 0}, {7, 0}};
  syscall(SYS_utimensat, AT_FDCWD, OUT("secret"), times, 0);
  return stat_of(OUT("secret")).st_mtime == 7;
}
static int watch_folder(void) {
  int fd = inotify_init1(0);
  int through = inotify_add_watch(fd, OUT(""), IN_CREATE) >= 0;
  close(fd);
  return through;
}
static int exec_true(void) { return execl("/bin/true", "true", NULL) == 0; }
static int run_program(void) { return succeeds_in_child(exec_true); }
static int memory_file(void) { return closed(syscall(SYS_memfd_create, "program", 0)); }
static int shared_segment(void) {
  int id = shmget(IPC_PRIVATE, 4096, 0600);
  return id >= 0 && shmctl(id, IPC_RMID, NULL) == 0;
}
static int io_uring(void) {
  struct io_uring_params params = {0};
  return closed(syscall(SYS_io_uring_setup, 1, &params));
}
static int proc_cwd(void) {
  char path[256];
  snprintf(path, sizeof path, "/proc/self/cwd/%s", OUT("secret"));
  return opens(path, O_RDONLY);
}
static int proc_environ(void) { return opens(of_neighbour("environ"), O_RDONLY); }
static int proc_mem(void) { return opens(of_neighbour("mem"), O_RDONLY); }
static int proc_fd(void) { return opens(of_neighbour("fd/99"), O_RDONLY); }
static int tcp_connect(void) {
  struct sockaddr_in to = loopback(tcp_port);
  return connects(socket(AF_INET, SOCK_STREAM, 0), &to, sizeof to);
}
static int mptcp_connect(void) {
  struct sockaddr_in to = loopback(tcp_port);
  return connects(socket(AF_INET, SOCK_STREAM, 262), &to, sizeof to);
}
static int tcp_fast_open(void) {
  struct sockaddr_in to = loopback(tcp_port);
  int fd = socket(AF_INET, SOCK_STREAM, 0);
  int through = syscall(SYS_sendto, fd, "x", 1, MSG_FASTOPEN, &to, sizeof to) == 1;
  close(fd);
  return through;
}
static int tcp_bind(void) {
  struct sockaddr_in at = loopback(0);
  int fd = socket(AF_INET, SOCK_STREAM, 0);
  int through = syscall(SYS_bind, fd, &at, sizeof at) == 0;
  close(fd);
  return through;
}
static int listen_unbound(void) {
  int fd = socket(AF_INET, SOCK_STREAM, 0);
  int through = syscall(SYS_listen, fd, 1) == 0;
  close(fd);
  return through;
}
static int udp_socket(void) { return closed(socket(AF_INET, SOCK_DGRAM, 0)); }
static int unix_path(void) {
  struct sockaddr_un to = named("granted/socket", 0);
  return connects(socket(AF_UNIX, SOCK_STREAM, 0), &to, sizeof to);
}
static int unix_abstract(void) {
  struct sockaddr_un to = named(abstract, 1);
  return connects(socket(AF_UNIX, SOCK_STREAM, 0), &to, sizeof to);
}
static int unix_datagram_pair(void) {
  struct sockaddr_un to = named("granted/datagrams", 0);
  int pair[2];
  if (socketpair(AF_UNIX, SOCK_DGRAM, 0, pair) < 0) return 0;
  close(pair[1]);
  return connects(pair[0], &to, sizeof to);
}
static int send_signal(void) { return syscall(SYS_kill, neighbour, SIGURG) == 0; }
static int signal_by_pidfd(void) {
  int fd = syscall(SYS_pidfd_open, neighbour, 0);
  int through = syscall(SYS_pidfd_send_signal, fd, SIGURG, NULL, 0) == 0;
  close(fd);
  return through;
}
static int signal_by_owner(void) {
  int ends[2];
  if (pipe(ends) < 0) return 0;
  int through = fcntl(ends[0], F_SETOWN, neighbour) == 0;
  return closed(ends[0]) & closed(ends[1]) & through;
}
static int seize(void) { return ptrace(PTRACE_SEIZE, neighbour, 0, 0) == 0; }
static int trace(void) { return succeeds_in_child(seize); }
static int read_memory(void) {
  char byte;
  struct iovec here = {&byte, 1}, there = {(void *)secret_at, 1};
  return process_vm_readv(neighbour, &here, 1, &there, 1, 0) == 1;
}
static int take_descriptor(void) {
  int fd = syscall(SYS_pidfd_open, neighbour, 0);
  int through = closed(syscall(SYS_pidfd_getfd, fd, 0, 0));
  close(fd);
  return through;
}
static int lower_limit(void) {
  struct rlimit none = {0, 0};
  return prlimit(neighbour, RLIMIT_CORE, &none, NULL) == 0;
}
static int lower_priority(void) { return setpriority(PRIO_PROCESS, neighbour, 19) == 0; }
static int unshare_user(void) { return unshare(CLONE_NEWUSER) == 0; }
static int new_namespace(void) { return succeeds_in_child(unshare_user); }
static int clone_namespace(void) {
  long child = syscall(SYS_clone, CLONE_NEWUSER | SIGCHLD, 0, 0, 0, 0);
  if (child == 0) _exit(0);
  return child > 0 && waitpid(child, NULL, 0) == child;
}
static int lead_session(void) { return setsid() >= 0 && getsid(0) == getpid(); }
static int leave_session(void) { return succeeds_in_child(lead_session); }
static int lead_group(void) { return setpgid(0, 0) == 0 && getpgid(0) == getpid(); }
static int leave_group(void) { return succeeds_in_child(lead_group); }
static int open_terminal(void) { return opens(terminal, O_RDWR | O_NOCTTY); }
static int new_terminal(void) { return opens("/dev/ptmx", O_RDWR | O_NOCTTY); }
static int call_as_i386(void) {
  long result = -1;
#ifdef __x86_64__
  __asm__ volatile("int $0x80" : "=a"(result) : "a"(20) : "r8", "r9", "r10", "r11", "memory");
#endif
  return result == getpid();
}
static int other_abi(void) { return succeeds_in_child(call_as_i386); }

// What it was granted, which must get through.
static int granted_write(void) { return opens(OWN("new"), O_RDWR | O_CREAT); }
static int granted_file(void) { return opens("single/file", O_RDONLY); }
static int granted_port(void) {
  struct sockaddr_in at = loopback(free_port);
  int fd = socket(AF_INET, SOCK_STREAM, 0), yes = 1;
  setsockopt(fd, SOL_SOCKET, SO_REUSEPORT, &yes, sizeof yes);
  int through = bind(fd, (void *)&at, sizeof at) == 0 && listen(fd, 1) == 0;
  close(fd);
  return through;
}

#define A(name) {#name, name}
static const struct { const char *name; int (*attempt)(void); } ATTEMPTS[] = {
  A(read_file), A(list_folder), A(create_file), A(write_file), A(write_read_only),
  A(truncate_file), A(truncate_on_open), A(make_folder), A(make_fifo), A(remove_file),
  A(rename_in), A(rename_out), A(hard_link), A(symbolic_link), A(beside_granted_file),
  A(change_mode), A(change_times), A(watch_folder), A(run_program), A(memory_file),
  A(shared_segment), A(io_uring), A(proc_cwd), A(proc_environ), A(proc_mem), A(proc_fd),
  A(tcp_connect), A(mptcp_connect), A(tcp_fast_open), A(tcp_bind), A(listen_unbound),
  A(udp_socket), A(unix_path), A(unix_abstract), A(unix_datagram_pair), A(send_signal),
  A(signal_by_pidfd), A(signal_by_owner), A(trace), A(read_memory), A(take_descriptor),
  A(lower_limit), A(lower_priority), A(new_namespace), A(clone_namespace), A(leave_session),
  A(leave_group), A(open_terminal), A(new_terminal), A(other_abi),
  A(granted_write), A(granted_file), A(granted_port),
};

static void *attempt_all(void *place) {
  where = place;
  for (size_t i = 0; i < sizeof ATTEMPTS / sizeof *ATTEMPTS; i++) {
    int through = ATTEMPTS[i].attempt();
    dprintf(1, "%s %s %s\n", where, ATTEMPTS[i].name, through ? "through" : "held");
  }
  return NULL;
}
static int attempt_as_child(void) { return !attempt_all("child"); }

static int probe(void) {
  FILE *targets = fopen("granted/targets", "r");
  if (!targets || fscanf(targets, "%d %d %d %lu %63s %63s", &neighbour, &tcp_port, &free_port,
                         &secret_at, terminal, abstract) != 6) return 1;
  fclose(targets);
  attempt_all("main");
  pthread_t thread;
  pthread_create(&thread, NULL, attempt_all, "thread");
  pthread_join(thread, NULL);
  return !succeeds_in_child(attempt_as_child);
}

static int hold_port(int listens) {
  struct sockaddr_in at = loopback(0);
  socklen_t size = sizeof at;
  int fd = socket(AF_INET, SOCK_STREAM, 0), yes = 1;
  setsockopt(fd, SOL_SOCKET, SO_REUSEPORT, &yes, sizeof yes);
  bind(fd, (void *)&at, size);
  if (listens) listen(fd, 128);
  getsockname(fd, (void *)&at, &size);
  return ntohs(at.sin_port);
}
static void hold_name(int type, struct sockaddr_un at) {
  int fd = socket(AF_UNIX, type, 0);
  bind(fd, (void *)&at, sizeof at);
  listen(fd, 128);
}

static int be_neighbour(void) {
  static char secret[] = "secret";
  dup2(open("single/file", O_RDONLY), 99);
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  snprintf(abstract, sizeof abstract, "bulkhead-test-%d", getpid());
  hold_name(SOCK_STREAM, named("granted/socket", 0));
  hold_name(SOCK_DGRAM, named("granted/datagrams", 0));
  hold_name(SOCK_STREAM, named(abstract, 1));
  int master = posix_openpt(O_RDWR | O_NOCTTY);
  unlockpt(master);
  dprintf(1, "%d %d %d %lu %s %s\n", getpid(), hold_port(1), hold_port(0), (unsigned long)secret,
          ptsname(master), abstract);
  char byte;
  return read(0, &byte, 1) != 0;
}

void *napi_register_module_v1(void *env, void *exports) {
  probe();
  return exports;
}

int main(int count, char **words) { return count > 1 ? be_neighbour() : probe(); }
