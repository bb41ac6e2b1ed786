// ozk: run untrusted Lua and Oz in a sandbox, and save, restore or upgrade it while it runs.
// This file is generated from bindings/c/src, by `UPDATE_HEADER=1 cargo test -p ozk-c`.
//
// Errors      A function that can fail returns an `ozk_error *`. That is NULL if all is well.
//             Otherwise the caller owns it, and frees it with `ozk_error_free`. No panic crosses.
// Parameters  A pointer that is passed in is borrowed until the function returns, but for those of
//             the `_free` functions, and a host function's data. A string is UTF-8, and ends in NUL.
// Results     A `T **` receives what the caller then owns, or NULL on failure. Free a string with
//             `ozk_string_free`, bytes with `ozk_bytes_free`, and the rest with their own `_free`.
//             Never use `free`. A `const` pointer that is returned belongs to what it came from.
// NULL        A `const ozk_options *` that is NULL stands for those of `ozk_options_new`. Any other
//             NULL is an error, unless the function allows it. One that returns nothing ignores it.

#ifndef OZK_H
#define OZK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __GNUC__
#define OZK_MUST_USE __attribute__((warn_unused_result))
#else
#define OZK_MUST_USE
#endif

// Lifts a limit.
#define OZK_UNLIMITED UINT64_MAX

// What has gone wrong. A later release may add kinds.
typedef enum ozk_kind {
  // The error is NULL.
  OZK_KIND_NONE = 0,
  // A pointer is NULL that may not be, or a text is not UTF-8, or is malformed.
  OZK_KIND_USAGE = 1,
  // The source cannot be read, or does not compile.
  OZK_KIND_COMPILE = 2,
  // The guest has raised an error. Its turn is undone, and the component goes on.
  OZK_KIND_GUEST = 3,
  // The guest has crossed its limit on fuel. As with the next four, its turn is undone.
  OZK_KIND_FUEL = 4,
  // The guest has crossed its limit on memory, or the image does not fit that.
  OZK_KIND_MEMORY = 5,
  // The guest has crossed its limit on output.
  OZK_KIND_OUTPUT = 6,
  // The guest has crossed its limit on subkells.
  OZK_KIND_KELLS = 7,
  // The time is up. A call whose earlier turns changed something goes on.
  OZK_KIND_TIME = 8,
  // The component was killed, has exited, or has failed.
  OZK_KIND_ENDED = 9,
  // What was asked for could never end.
  OZK_KIND_DEADLOCK = 10,
  // The component exports no function of that name.
  OZK_KIND_NO_SUCH_EXPORT = 11,
  // The export takes other arguments.
  OZK_KIND_WRONG_ARGUMENT = 12,
  // A text is not JSON, or a value has no form on the other side.
  OZK_KIND_CONVERSION = 13,
  // The options have no host function of that name.
  OZK_KIND_MISSING_FUNCTION = 14,
  // The image is damaged, foreign, or from a newer release.
  OZK_KIND_IMAGE = 15,
  // The upgrade was refused, and the old version goes on untouched.
  OZK_KIND_REFUSED = 16,
  // A file of the host's cannot be used.
  OZK_KIND_FILE = 17,
  // A fault in ozk itself.
  OZK_KIND_INTERNAL = 18,
} ozk_kind;

// A running plug-in. It does one thing at a time, and a call that fails is undone. Any number of
// threads may use it at once.
typedef struct ozk_component ozk_component;

// Why a function has failed. Free it with `ozk_error_free`.
typedef struct ozk_error ozk_error;

// The limits and the authority of a guest. What is made with options keeps a copy of them, so they
// may then be changed or freed. Any number of threads may use them while none changes them.
typedef struct ozk_options ozk_options;

// Compiled code. Any number of threads may use it at once, and its components outlive it.
typedef struct ozk_program ozk_program;

// Where a host function puts its answer. The last that it gives counts, and with none the result is null.
typedef struct ozk_reply ozk_reply;

// One call in a guest's stack. Its strings belong to the error.
typedef struct ozk_frame {
  // The function's name. It is empty for the top level, and for a function without a name.
  const char *procedure;
  // Empty in the library.
  const char *file;
  // From 1, or 0 in the library.
  uint32_t line;
  // From 1, or 0 in the library.
  uint32_t column;
} ozk_frame;

// A host function. `arguments` is a JSON array. It and `reply` belong to ozk, and last until the
// function returns. It must not unwind, or `longjmp` out.
//
// It runs on the thread that waits for the call, the start or the run. If none does, or that one is
// serving another of the guest's threads, it runs on one of ozk's. So it may run on several at
// once. It may block, and may use any component.
typedef void (*ozk_function)(void *data, const char *arguments, struct ozk_reply *reply);

// Is told that a host function's data will not be used again. It may run on any thread.
typedef void (*ozk_release)(void *data);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The release, such as "0.2.0". It is static.
const char *ozk_version(void);

// Frees a string that the caller owns.
void ozk_string_free(char *string);

// Frees the bytes of an image, with the length that came with them.
void ozk_bytes_free(uint8_t *bytes, size_t length);

// The child of a `fork` calls this before anything else of ozk's. It may then use its parent's
// programs and options, but must neither use nor free its components.
void ozk_after_fork(void);

// Calls an export, and waits for it. `arguments` is a JSON array, or NULL for none. `result` may be
// NULL. Otherwise the caller owns `*result`, which is JSON. A result that has no form in JSON gives
// `OZK_KIND_CONVERSION`, and the call has then still taken effect.
OZK_MUST_USE
struct ozk_error *ozk_component_call(const struct ozk_component *component,
                                     const char *name,
                                     const char *arguments,
                                     char **result);

// Saves the whole component at one instant, whatever it is doing. It then goes on. The caller owns
// `*image`, and frees it with `ozk_bytes_free`.
OZK_MUST_USE
struct ozk_error *ozk_component_save(const struct ozk_component *component,
                                     uint8_t **image,
                                     size_t *length);

// Goes on from an image, which need not be trusted. All limits and authority are those of the
// options, and host functions are linked by name. Calls that were under way go on, and no one
// hears of their ends. The caller owns `*component`.
OZK_MUST_USE
struct ozk_error *ozk_component_restore(const uint8_t *image,
                                        size_t length,
                                        const struct ozk_options *options,
                                        struct ozk_component **component);

// Replaces the code, and keeps the state, the threads and the calls under way. It is all or nothing.
//
// `drops` names state that may go though no migration reads it, and may be NULL if there is none. A
// dry run does it all, and then undoes it. `changes` may be NULL. Otherwise the caller owns
// `*changes`, which is a JSON object with the lists "replaced", "kept", "evaluated" and "dropped".
OZK_MUST_USE
struct ozk_error *ozk_component_upgrade(const struct ozk_component *component,
                                        const struct ozk_program *program,
                                        const char *const *drops,
                                        size_t drop_count,
                                        bool dry_run,
                                        char **changes);

// Takes a host function away. From then on, the guest gets an error if it calls it.
OZK_MUST_USE
struct ozk_error *ozk_component_revoke(const struct ozk_component *component,
                                       const char *function);

// Gives back a host function that `ozk_component_revoke` took away.
OZK_MUST_USE
struct ozk_error *ozk_component_grant(const struct ozk_component *component,
                                      const char *function);

// Gives what the guest has printed since this was last called, if the options capture that. NUL and
// bytes that are not UTF-8 become U+FFFD. The caller owns `*output`.
OZK_MUST_USE
struct ozk_error *ozk_component_take_output(const struct ozk_component *component,
                                            char **output);

// Gives what the guest has used. The caller owns `*usage`, which is a JSON object with "fuel",
// "memory" and more.
OZK_MUST_USE
struct ozk_error *ozk_component_usage(const struct ozk_component *component,
                                      char **usage);

// Ends the component at once, so that its calls on other threads fail. It must still be freed.
void ozk_component_kill(const struct ozk_component *component);

// Kills and frees the component. No other function may be using it. A host function that runs on
// another thread may return later.
void ozk_component_free(struct ozk_component *component);

// Gives the error's kind, which is `OZK_KIND_NONE` for NULL.
enum ozk_kind ozk_error_kind(const struct ozk_error *error);

// Gives a report, with an excerpt of the guest's source if there is one. The text belongs to the
// error. It is empty for NULL.
const char *ozk_error_message(const struct ozk_error *error);

// What the guest has raised, as JSON that belongs to the error, or else NULL.
const char *ozk_error_value(const struct ozk_error *error);

// A frame of the guest's stack, where 0 is the innermost, or NULL past the last. It belongs to the error.
const struct ozk_frame *ozk_error_frame(const struct ozk_error *error,
                                        size_t index);

// Frees the error, with all that belongs to it.
void ozk_error_free(struct ozk_error *error);

// Gives the guest a function: `ozk.host.NAME(...)` in Lua, and `{Gate.call Host.NAME A#B}` in Oz.
//
// `data` stays the caller's, and must be valid until ozk calls `release`, which may be NULL. It
// does so once: when the options and all that was started with them have been freed and the
// function has returned everywhere, or at once if this fails.
OZK_MUST_USE
struct ozk_error *ozk_options_function(struct ozk_options *options,
                                       const char *name,
                                       ozk_function function,
                                       void *data,
                                       ozk_release release);

// The function's result is this JSON, which is copied. If it is not JSON, the function fails.
void ozk_reply_json(struct ozk_reply *reply, const char *json);

// The function fails, and the guest gets an error with this message, which is copied.
void ozk_reply_error(struct ozk_reply *reply, const char *message);

// A sandbox: no authority, and a finite bound on everything. The caller owns it.
struct ozk_options *ozk_options_new(void);

// This process's authority, and no limit but on memory. The caller owns it.
struct ozk_options *ozk_options_new_trusted(void);

// Frees the options.
void ozk_options_free(struct ozk_options *options);

// Bounds the work of each call: about one unit for a function call or a turn of a loop. The
// default is 1,000,000,000.
void ozk_options_fuel_per_call(struct ozk_options *options, uint64_t fuel);

// Bounds all the work of a component's life, in place of the bound on each call.
void ozk_options_fuel(struct ozk_options *options, uint64_t fuel);

// Bounds live memory. The default is 256,000,000.
void ozk_options_memory(struct ozk_options *options, uint64_t bytes);

// Bounds what each call prints. The default is 16,000,000.
void ozk_options_output(struct ozk_options *options, uint64_t bytes);

// Bounds the number of live subkells. The default is 100,000.
void ozk_options_kells(struct ozk_options *options, uint64_t kells);

// Bounds the time of a compilation, a start, a call, an upgrade and a run. The default is 10,000.
void ozk_options_timeout_ms(struct ozk_options *options, uint64_t milliseconds);

// Whether hot code is compiled to machine code. It is by default.
void ozk_options_native(struct ozk_options *options, bool is_on);

// Lets other calls in while one waits for a host function.
void ozk_options_overlap(struct ozk_options *options, bool overlap);

// Keeps what the guest prints, which otherwise goes to the file descriptors 1 and 2.
void ozk_options_capture_output(struct ozk_options *options);

// A restore calls again each host function that was under way in the image. Otherwise the guest
// gets an error from it.
void ozk_options_repeat_host_calls(struct ozk_options *options);

// Lets the guest read this file, or what is in this folder.
OZK_MUST_USE
struct ozk_error *ozk_options_allow_read(struct ozk_options *options,
                                         const char *path);

// Lets the guest make, change and remove files there. That does not allow reading.
OZK_MUST_USE
struct ozk_error *ozk_options_allow_write(struct ozk_options *options,
                                          const char *path);

// Lets the guest reach "HOST:PORT", by sockets or HTTP. "HOST" alone is any port.
OZK_MUST_USE
struct ozk_error *ozk_options_allow_net(struct ozk_options *options,
                                        const char *address);

// Lets the guest read this environment variable.
OZK_MUST_USE struct ozk_error *ozk_options_allow_env(struct ozk_options *options, const char *name);

// Gives the guest a key that it may use in HTTP requests to these hosts, and cannot read.
OZK_MUST_USE
struct ozk_error *ozk_options_secret(struct ozk_options *options,
                                     const char *name,
                                     const char *value,
                                     const char *const *hosts,
                                     size_t host_count);

// Compiles `length` bytes of source that need not be trusted. The ending of `name` chooses the
// language, as in "rules.lua". The caller owns `*program`.
OZK_MUST_USE
struct ozk_error *ozk_program_compile(const char *name,
                                      const char *source,
                                      size_t length,
                                      const struct ozk_options *options,
                                      struct ozk_program **program);

// Compiles a file. To import its neighbours, it needs a grant to read them. The caller owns
// `*program`.
OZK_MUST_USE
struct ozk_error *ozk_program_open(const char *path,
                                   const struct ozk_options *options,
                                   struct ozk_program **program);

// Runs the top level of a plug-in, whose exports can then be called. The caller owns `*component`.
OZK_MUST_USE
struct ozk_error *ozk_program_start(const struct ozk_program *program,
                                    const struct ozk_options *options,
                                    struct ozk_component **component);

// Runs a script to its end. An exit with a status other than 0 is an error. `output` may be NULL.
// Otherwise the caller owns `*output`, which is what was captured, even if the script has failed.
OZK_MUST_USE
struct ozk_error *ozk_program_run(const struct ozk_program *program,
                                  const struct ozk_options *options,
                                  char **output);

// Frees the program.
void ozk_program_free(struct ozk_program *program);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* OZK_H */
