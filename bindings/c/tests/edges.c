// What the example leaves out: bad input, each kind of error, ownership, and threads.
#define _POSIX_C_SOURCE 200809L
#include <assert.h>
#include <ozk.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(kind, error) expect(__LINE__, OZK_KIND_##kind, error)
#define OK(error) EXPECT(NONE, error)

static void expect(int line, ozk_kind kind, ozk_error *error) {
    if (ozk_error_kind(error) != kind) {
        fprintf(stderr, "line %d: kind %d: %s\n", line, ozk_error_kind(error), ozk_error_message(error));
        exit(1);
    }
    ozk_error_free(error);
}

static ozk_options *options;
static ozk_component *plugin;
static atomic_int releases;

static ozk_program *compile(const char *name, const char *source) {
    ozk_program *program;
    OK(ozk_program_compile(name, source, strlen(source), options, &program));
    return program;
}

static void start(const char *name, const char *source) {
    ozk_program *program = compile(name, source);
    ozk_component_free(plugin);
    OK(ozk_program_start(program, options, &plugin));
    ozk_program_free(program);
}

static void gives(const char *name, const char *arguments, const char *expected) {
    char *result;
    OK(ozk_component_call(plugin, name, arguments, &result));
    if (strcmp(result, expected) != 0) {
        fprintf(stderr, "%s %s gives %s, not %s\n", name, arguments, result, expected);
        exit(1);
    }
    ozk_string_free(result);
}

static void echo(void *data, const char *arguments, ozk_reply *reply) {
    ozk_reply_json(reply, data ? data : arguments);
}

static void call_back(void *data, const char *arguments, ozk_reply *reply) {
    char *result;
    OK(ozk_component_call(plugin, data, arguments, &result));
    ozk_reply_json(reply, result);
    ozk_string_free(result);
}

static void release(void *data) {
    (void)data;
    releases += 1;
}

static void json_is_exact(void) {
    start("echo.oz",
          "functor export echo:Echo inf:Inf huge:Huge pair:Pair define fun {Echo X} X end fun {Inf} 1.0 / 0.0 end"
          " fun {Huge} {Pow 10 30000} end fun {Pair} {Gate.call Host.echo 1#a} end end");
    gives("echo", "[[123456789012345678901234567890123456789012,-1,2.0,1e300,true,null]]",
          "[123456789012345678901234567890123456789012,-1,2.0,1e300,true,null]");
    gives("echo", " [{\"b\": [], \"a\": {\"c\": \"\\u0000\\u00e9\"}}] ", "{\"a\":{\"c\":\"\\u0000\xc3\xa9\"},\"b\":[]}");
    gives("pair", NULL, "[1,\"a\"]");

    char *result = "stale";
    const char *malformed[] = {"", "[1", "[1] 2", "[\"\xff\"]", "[1e999]"};
    for (size_t i = 0; i < sizeof malformed / sizeof *malformed; i++) {
        EXPECT(CONVERSION, ozk_component_call(plugin, "echo", malformed[i], &result));
        assert(!result);
    }
    static char deep[10001];
    memset(deep, '[', 5000);
    memset(deep + 5000, ']', 5000);
    EXPECT(CONVERSION, ozk_component_call(plugin, "echo", deep, &result));
    EXPECT(CONVERSION, ozk_component_call(plugin, "inf", NULL, &result));
    EXPECT(CONVERSION, ozk_component_call(plugin, "huge", NULL, &result));
    OK(ozk_component_call(plugin, "inf", NULL, NULL));
    EXPECT(USAGE, ozk_component_call(plugin, "echo", "{}", &result));
    EXPECT(WRONG_ARGUMENT, ozk_component_call(plugin, "echo", "[1,2,3]", &result));
    EXPECT(NO_SUCH_EXPORT, ozk_component_call(plugin, "absent", NULL, &result));
}

static void null_is_refused(void) {
    ozk_program *program;
    ozk_component *component;
    size_t length;
    EXPECT(USAGE, ozk_program_compile(NULL, "", 0, NULL, &program));
    EXPECT(USAGE, ozk_program_compile("a.lua", NULL, 1, NULL, &program));
    EXPECT(USAGE, ozk_program_compile("\xff.lua", "", 0, NULL, &program));
    EXPECT(USAGE, ozk_program_compile("a.lua", "", 0, NULL, NULL));
    EXPECT(USAGE, ozk_program_start(NULL, NULL, &component));
    EXPECT(USAGE, ozk_component_call(NULL, "f", NULL, NULL));
    EXPECT(USAGE, ozk_component_save(plugin, NULL, &length));
    EXPECT(USAGE, ozk_component_upgrade(plugin, NULL, NULL, 0, false, NULL));
    EXPECT(USAGE, ozk_options_allow_net(options, "host:port"));
    EXPECT(FILE, ozk_options_allow_read(options, "absent/too"));
    EXPECT(COMPILE, ozk_program_compile("a.lua", "local = 1", 9, options, &program));
    EXPECT(COMPILE, ozk_program_open("absent.lua", options, &program));
    EXPECT(IMAGE, ozk_component_restore((const uint8_t *)"no image", 8, NULL, &component));
    EXPECT(IMAGE, ozk_component_restore(NULL, 0, NULL, &component));
    assert(!program && !component && !length);
    EXPECT(USAGE, ozk_options_function(options, "f", NULL, NULL, release));
    assert(releases == 1);
    ozk_options_memory(NULL, 1);
    ozk_component_kill(NULL);
    assert(!ozk_error_frame(NULL, 0) && !ozk_error_value(NULL) && !*ozk_error_message(NULL));
}

static void *add_often(void *unused) {
    for (int i = 0; i < 20; i++) {
        OK(ozk_component_call(plugin, "add", NULL, NULL));
    }
    return unused;
}

static void a_plugin_in_lua(void) {
    start("plugin.lua",
          "local host, M, n = require('ozk').host, {}, 0\n"
          "function M.fail() error { code = 7 } end\n"
          "function M.relay(name, ...) return host[name](...) end\n"
          "function M.add() n = host.echo(n)[1] + 1 return n end\n"
          "function M.hoard() return ('x'):rep(1e8) end\n"
          "function M.keyed(a, b) return { [a] = 1, [b] = 2 } end\n"
          "function M.say() print 'hi' end\n"
          "return M");
    char *text;
    ozk_error *error = ozk_component_call(plugin, "fail", NULL, NULL);
    assert(strcmp(ozk_error_value(error), "{\"code\":7}") == 0);
    assert(strcmp(ozk_error_frame(error, 0)->file, "plugin.lua") == 0 && ozk_error_frame(error, 0)->line == 2);
    assert(strcmp(ozk_error_frame(error, 0)->procedure, "M.fail") == 0);
    assert(!ozk_error_frame(error, 32));
    EXPECT(GUEST, error);
    EXPECT(MEMORY, ozk_component_call(plugin, "hoard", NULL, NULL));

    gives("keyed", "[1,\"2\"]", "{\"1\":1,\"2\":2}");
    EXPECT(CONVERSION, ozk_component_call(plugin, "keyed", "[1,\"1\"]", &text));

    gives("relay", "[\"echo\"]", "[]");
    gives("relay", "[\"echo\",1,2]", "[1,2]");
    gives("relay", "[\"echo\",[1,2]]", "[[1,2]]");
    gives("relay", "[\"back\"]", "1");
    EXPECT(GUEST, ozk_component_call(plugin, "relay", "[\"garble\"]", NULL));
    OK(ozk_component_revoke(plugin, "echo"));
    EXPECT(GUEST, ozk_component_call(plugin, "add", NULL, NULL));
    OK(ozk_component_grant(plugin, "echo"));
    EXPECT(MISSING_FUNCTION, ozk_component_grant(plugin, "absent"));

    pthread_t threads[3];
    for (int i = 0; i < 3; i++) {
        pthread_create(&threads[i], NULL, add_often, NULL);
    }
    for (int i = 0; i < 3; i++) {
        pthread_join(threads[i], NULL);
    }
    gives("add", NULL, "62");

    gives("say", NULL, "null");
    OK(ozk_component_take_output(plugin, &text));
    assert(strcmp(text, "hi\n") == 0);
    ozk_string_free(text);
    OK(ozk_component_usage(plugin, &text));
    assert(strstr(text, "\"output\":3"));
    ozk_string_free(text);

    ozk_program *other = compile("plugin.lua", "local M = {} function M.add() return 0 end return M");
    const char *drops[] = {"n"};
    EXPECT(REFUSED, ozk_component_upgrade(plugin, other, NULL, 0, false, &text));
    OK(ozk_component_upgrade(plugin, other, drops, 1, true, &text));
    assert(strstr(text, "\"replaced\":[\"M.add\"]"));
    ozk_string_free(text);
    ozk_program_free(other);
    gives("add", NULL, "63");

    ozk_component_kill(plugin);
    EXPECT(ENDED, ozk_component_call(plugin, "add", NULL, NULL));
}

static void a_script(void) {
    char *output;
    ozk_program *script = compile("script.lua", "print 'before' error 'no'");
    EXPECT(GUEST, ozk_program_run(script, options, &output));
    assert(strncmp(output, "before\n", 7) == 0);
    ozk_string_free(output);
    ozk_program_free(script);
}

int main(void) {
    options = ozk_options_new();
    ozk_options_timeout_ms(options, OZK_UNLIMITED);
    ozk_options_memory(options, 8000000);
    ozk_options_capture_output(options);
    OK(ozk_options_function(options, "echo", echo, NULL, release));
    OK(ozk_options_function(options, "garble", echo, "{", NULL));
    OK(ozk_options_function(options, "back", call_back, "add", NULL));

    json_is_exact();
    null_is_refused();
    a_plugin_in_lua();
    a_script();

    ozk_options_free(options);
    assert(releases == 1);
    ozk_component_free(plugin);
    // A worker may be the last to hold a component.
    while (releases < 2) {
        sched_yield();
    }
    printf("ozk %s\n", ozk_version());
    return 0;
}
