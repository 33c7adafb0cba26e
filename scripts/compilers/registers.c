// registers FILE.spv: compiles an integrator on the first Vulkan device, and prints a line for each of the
// driver's statistics. With RADV_FORCE_FAMILY set, Mesa's AMD driver needs no hardware for this.

#include <stdio.h>
#include <stdlib.h>
#include <vulkan/vulkan.h>

// As in shaders/bindings.wgsl and tape.wgsl: the uniform buffers come first.
enum { N_UNIFORMS = 2, N_BINDINGS = 9, MOST_STATISTICS = 64, MOST_WORDS = 1 << 22 };

#define CHECKED(call)                                                                                                  \
    if ((call) < VK_SUCCESS) {                                                                                         \
        fprintf(stderr, "failed: %s\n", #call);                                                                        \
        exit(1);                                                                                                       \
    }

static VkDevice open_device(void) {
    VkApplicationInfo application = {VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = VK_API_VERSION_1_3};
    VkInstance instance;
    CHECKED(vkCreateInstance(
        &(VkInstanceCreateInfo){VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, .pApplicationInfo = &application}, NULL,
        &instance));
    VkPhysicalDevice adapter;
    CHECKED(vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &adapter));

    // wgpu asks for robust buffer access, which changes the code.
    VkPhysicalDeviceRobustness2FeaturesEXT robustness = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ROBUSTNESS_2_FEATURES_EXT,
                                                         .robustBufferAccess2 = VK_TRUE};
    VkPhysicalDevicePipelineExecutablePropertiesFeaturesKHR statistics = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PIPELINE_EXECUTABLE_PROPERTIES_FEATURES_KHR, &robustness, VK_TRUE};
    VkPhysicalDeviceFeatures features = {.robustBufferAccess = VK_TRUE, .shaderFloat64 = VK_TRUE, .shaderInt64 = VK_TRUE};
    const char *extensions[] = {VK_EXT_ROBUSTNESS_2_EXTENSION_NAME, VK_KHR_PIPELINE_EXECUTABLE_PROPERTIES_EXTENSION_NAME};
    VkDeviceQueueCreateInfo queue = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = 1,
                                     .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo wanted = {VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,  &statistics,
                                 .queueCreateInfoCount = 1,             .pQueueCreateInfos = &queue,
                                 .enabledExtensionCount = 2,            .ppEnabledExtensionNames = extensions,
                                 .pEnabledFeatures = &features};
    VkDevice device;
    CHECKED(vkCreateDevice(adapter, &wanted, NULL, &device));
    return device;
}

static VkPipelineLayout integrator_layout(VkDevice device) {
    VkDescriptorSetLayoutBinding bindings[N_BINDINGS];
    for (uint32_t i = 0; i < N_BINDINGS; i++) {
        VkDescriptorType type = i < N_UNIFORMS ? VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER : VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
        bindings[i] = (VkDescriptorSetLayoutBinding){i, type, 1, VK_SHADER_STAGE_COMPUTE_BIT, NULL};
    }
    VkDescriptorSetLayoutCreateInfo set_info = {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                                                .bindingCount = N_BINDINGS, .pBindings = bindings};
    VkDescriptorSetLayout set;
    CHECKED(vkCreateDescriptorSetLayout(device, &set_info, NULL, &set));
    VkPipelineLayoutCreateInfo info = {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, .setLayoutCount = 1,
                                       .pSetLayouts = &set};
    VkPipelineLayout layout;
    CHECKED(vkCreatePipelineLayout(device, &info, NULL, &layout));
    return layout;
}

static VkPipeline compile(VkDevice device, FILE *file) {
    static uint32_t words[MOST_WORDS];
    VkShaderModuleCreateInfo code = {VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO,
                                     .codeSize = fread(words, 1, sizeof words, file), .pCode = words};
    VkComputePipelineCreateInfo info = {
        VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
        .flags = VK_PIPELINE_CREATE_CAPTURE_STATISTICS_BIT_KHR,
        .stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                  .pName = "main"},
        .layout = integrator_layout(device),
    };
    CHECKED(vkCreateShaderModule(device, &code, NULL, &info.stage.module));
    VkPipeline pipeline;
    CHECKED(vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, NULL, &pipeline));
    return pipeline;
}

int main(int n_arguments, char **arguments) {
    FILE *file = n_arguments == 2 ? fopen(arguments[1], "rb") : NULL;
    if (!file) {
        fputs("usage: registers FILE.spv\n", stderr);
        return 2;
    }
    VkDevice device = open_device();
    VkPipelineExecutableInfoKHR executable = {VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_INFO_KHR,
                                              .pipeline = compile(device, file)};
    VkPipelineExecutableStatisticKHR statistics[MOST_STATISTICS];
    uint32_t count = MOST_STATISTICS;
    for (uint32_t i = 0; i < count; i++) {
        statistics[i] = (VkPipelineExecutableStatisticKHR){VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_STATISTIC_KHR};
    }
    PFN_vkGetPipelineExecutableStatisticsKHR read_statistics =
        (PFN_vkGetPipelineExecutableStatisticsKHR)vkGetDeviceProcAddr(device, "vkGetPipelineExecutableStatisticsKHR");
    CHECKED(read_statistics(device, &executable, &count, statistics));
    for (uint32_t i = 0; i < count; i++) {
        printf("%s=%llu\n", statistics[i].name, (unsigned long long)statistics[i].value.u64);
    }
}
