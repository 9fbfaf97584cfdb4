/* A NumPy allocator that lays each array against a page that cannot be read or written.
   A block is: a page for its sizes, a guard page, the array's pages, a guard page. */
#include <Python.h>
#define NPY_NO_DEPRECATED_API NPY_1_22_API_VERSION
#define NPY_TARGET_VERSION NPY_1_22_API_VERSION
#include <numpy/arrayobject.h>
#include <sys/mman.h>

typedef struct {
    size_t block, array;
} Sizes;

static size_t page;
static int guards_start;

static Sizes *sizes_of(void *array) { return (Sizes *)((size_t)array / page * page - 2 * page); }

static void *allocate(void *context, size_t size) {
    size = size > 1 ? size : 8; /* NumPy asks for one byte for an empty array of any type */
    size_t body = (size + page - 1) / page * page;
    char *block = mmap(NULL, body + 3 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (block == MAP_FAILED) return NULL;
    *(Sizes *)block = (Sizes){body + 3 * page, size};
    mprotect(block + page, page, PROT_NONE);
    mprotect(block + 2 * page + body, page, PROT_NONE);
    return block + 2 * page + (guards_start ? 0 : body - size);
}

static void *allocate_zeros(void *context, size_t count, size_t size) { return allocate(context, count * size); }

static void release(void *context, void *array, size_t size) {
    if (array) munmap(sizes_of(array), sizes_of(array)->block);
}

static void *resize(void *context, void *array, size_t size) {
    void *moved = allocate(context, size);
    if (array && moved) {
        memcpy(moved, array, Py_MIN(size, sizes_of(array)->array));
        release(context, array, 0);
    }
    return moved;
}

static PyDataMem_Handler handler = {"guard_pages", 1, {NULL, allocate, allocate_zeros, resize, release}};

static PyObject *install(PyObject *module, PyObject *at_start) {
    guards_start = PyObject_IsTrue(at_start);
    return PyDataMem_SetHandler(PyCapsule_New(&handler, "mem_handler", NULL));
}

static PyMethodDef methods[] = {{"install", install, METH_O, "Guard the arrays that this thread makes."}, {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "guard_pages", NULL, -1, methods};

PyMODINIT_FUNC PyInit_guard_pages(void) {
    import_array();
    page = sysconf(_SC_PAGESIZE);
    return PyModule_Create(&definition);
}
