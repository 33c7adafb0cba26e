// hlsl.exe fxc|dxc FILE: compiles a kernel as wgpu would on Windows, and prints the compiler's messages.
// d3dcompiler_47.dll and dxcompiler.dll must stand beside the program.

#define COBJMACROS
#include <d3dcompiler.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// MinGW has no dxcapi.h. These are the leading methods of IDxcOperationResult and IDxcCompiler3.
typedef struct Result {
    const struct {
        void *unknown[3];
        HRESULT(WINAPI *status)(struct Result *, HRESULT *);
        HRESULT(WINAPI *code)(struct Result *, ID3DBlob **);
        HRESULT(WINAPI *messages)(struct Result *, ID3DBlob **);
    } *methods;
} Result;

typedef struct {
    const void *text;
    SIZE_T length;
    UINT code_page;
} Source;

typedef struct Compiler {
    const struct {
        void *unknown[3];
        HRESULT(WINAPI *compile)(struct Compiler *, const Source *, LPCWSTR *, UINT32, void *, REFIID, Result **);
    } *methods;
} Compiler;

static void *exported(const char *library, const char *name) {
    void *function = GetProcAddress(LoadLibraryA(library), name);
    if (!function) {
        fprintf(stderr, "%s could not be loaded\n", library);
        exit(2);
    }
    return function;
}

static HRESULT with_fxc(Source source, ID3DBlob **messages) {
    pD3DCompile compile = exported("d3dcompiler_47.dll", "D3DCompile");
    ID3DBlob *code;
    return compile(source.text, source.length, "kernel", NULL, NULL, "main", "cs_5_1", D3DCOMPILE_ENABLE_STRICTNESS, 0,
                   &code, messages);
}

static HRESULT with_dxc(Source source, ID3DBlob **messages) {
    CLSID compiler_class, compiler_interface, result_interface;
    CLSIDFromString(L"{73e22d93-e6ce-47f3-b5bf-f0664f39c1b0}", &compiler_class);
    CLSIDFromString(L"{228b4687-5a6a-4730-900c-9702b2203f54}", &compiler_interface);
    CLSIDFromString(L"{cedb484a-d4e9-445a-b991-ca21ca157dc2}", &result_interface);
    HRESULT(WINAPI * create)(REFCLSID, REFIID, Compiler **) = exported("dxcompiler.dll", "DxcCreateInstance");
    LPCWSTR flags[] = {L"-T", L"cs_6_0", L"-E", L"main", L"-HV", L"2018", L"-Ges", L"-no-warnings"};
    Compiler *compiler;
    Result *result;
    HRESULT status = create(&compiler_class, &compiler_interface, &compiler);
    if (SUCCEEDED(status)) {
        status = compiler->methods->compile(compiler, &source, flags, ARRAYSIZE(flags), NULL, &result_interface, &result);
    }
    if (SUCCEEDED(status)) {
        result->methods->messages(result, messages);
        result->methods->status(result, &status);
    }
    return status;
}

int main(int n_arguments, char **arguments) {
    FILE *file = n_arguments == 3 ? fopen(arguments[2], "rb") : NULL;
    if (!file) {
        fputs("usage: hlsl.exe fxc|dxc FILE\n", stderr);
        return 2;
    }
    fseek(file, 0, SEEK_END);
    size_t length = ftell(file);
    char *text = malloc(length);
    rewind(file);
    Source source = {text, fread(text, 1, length, file), CP_UTF8};
    ID3DBlob *messages = NULL;
    HRESULT status = strcmp(arguments[1], "fxc") == 0 ? with_fxc(source, &messages) : with_dxc(source, &messages);
    if (messages) {
        fwrite(ID3D10Blob_GetBufferPointer(messages), 1, ID3D10Blob_GetBufferSize(messages), stdout);
    }
    return FAILED(status);
}
