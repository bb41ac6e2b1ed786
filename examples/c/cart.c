// Starts a Lua plug-in with limits and a host function, calls it, saves it, restores it and upgrades it.
#include <ozk.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char FIRST[] =
    "local host, cart, total = require('ozk').host, {}, 0\n"
    "function cart.add(item) total = total + host.price(item) return { total = total } end\n"
    "function cart.spin() total = -1 while true do end end\n"
    "return cart\n";

static const char SECOND[] =
    "local host, cart, total = require('ozk').host, {}, 0\n"
    "function cart.add(item) total = total + host.price(item) // 2 return { total = total } end\n"
    "return cart\n";

static void check(ozk_error *error) {
    if (error) {
        fprintf(stderr, "%s\n", ozk_error_message(error));
        ozk_error_free(error);
        exit(1);
    }
}

// The guest is not trusted, so the function checks what it is given.
static void price(void *data, const char *arguments, ozk_reply *reply) {
    int *lookups = data;
    *lookups += 1;
    if (strcmp(arguments, "[\"tea\"]") == 0) {
        ozk_reply_json(reply, "30");
    } else {
        ozk_reply_error(reply, "we sell only tea");
    }
}

static void call(ozk_component *cart, const char *name, const char *arguments) {
    char *result;
    ozk_error *error = ozk_component_call(cart, name, arguments, &result);
    if (!error) {
        printf("%s %s gives %s\n", name, arguments, result);
    } else if (ozk_error_kind(error) == OZK_KIND_FUEL) {
        printf("%s ran out of fuel, and was undone\n", name);
    } else {
        const char *message = ozk_error_message(error);
        printf("%s %s: %.*s\n", name, arguments, (int)strcspn(message, "\n"), message);
    }
    ozk_string_free(result);
    ozk_error_free(error);
}

int main(void) {
    static int lookups = 0;
    ozk_options *options = ozk_options_new();
    ozk_options_fuel_per_call(options, 100000);
    ozk_options_memory(options, 8000000);
    ozk_options_timeout_ms(options, 120000);
    check(ozk_options_function(options, "price", price, &lookups, NULL));

    ozk_program *program;
    ozk_component *cart;
    check(ozk_program_compile("cart.lua", FIRST, strlen(FIRST), options, &program));
    check(ozk_program_start(program, options, &cart));
    ozk_program_free(program);
    call(cart, "add", "[\"tea\"]");
    call(cart, "add", "[\"gold\"]");
    call(cart, "spin", "[]");

    // These bytes could go to a file, and on to another process.
    uint8_t *image;
    size_t length;
    check(ozk_component_save(cart, &image, &length));
    ozk_component_free(cart);
    check(ozk_component_restore(image, length, options, &cart));
    ozk_bytes_free(image, length);
    call(cart, "add", "[\"tea\"]");

    check(ozk_program_compile("cart.lua", SECOND, strlen(SECOND), options, &program));
    check(ozk_component_upgrade(cart, program, NULL, 0, false, NULL));
    ozk_program_free(program);
    call(cart, "add", "[\"tea\"]");

    ozk_component_free(cart);
    ozk_options_free(options);
    printf("%d prices were looked up\n", lookups);
    return 0;
}
