/* Equilibrium bids from a C extension. It compiles as C++ too. */
#include <auctionfit.h>

static af_api api;

/* fill_bids(values, ranks, n_bidders, out), on contiguous arrays of doubles. */
static PyObject *fill_bids(PyObject *module, PyObject *arguments)
{
    Py_buffer values, ranks, out;
    int n_bidders, status = AF_BAD_ARGUMENT;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "y*y*iw*", &values, &ranks, &n_bidders, &out))
        return NULL;
    if (ranks.len == values.len && out.len == values.len) {
        Py_BEGIN_ALLOW_THREADS
        status = api.equilibrium_bids((const double *)values.buf, (const double *)ranks.buf,
                                      (size_t)values.len / sizeof(double), n_bidders, 0.0,
                                      (double *)out.buf);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&values);
    PyBuffer_Release(&ranks);
    PyBuffer_Release(&out);
    if (status != AF_OK)
        return PyErr_Format(PyExc_ValueError, "%s", api.status_text(status));
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"fill_bids", fill_bids, METH_VARARGS, "Write the bids at some values and their ranks."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "bidding", NULL, -1, methods, NULL, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit_bidding(void)
{
    return af_import(&api) < 0 ? NULL : PyModule_Create(&definition);
}
